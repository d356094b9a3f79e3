"""Plays a scenario, and compares what was sent with what was expected."""

from dataclasses import dataclass
from datetime import datetime

from carecue.events import Record
from carecue.files.text import Warn, ignore
from carecue.player import Input, Player
from carecue.scenario.model import Expected, Scenario
from carecue.scenario.script import answer_message, cues
from carecue.site.model import Site

# Any of these that is not expected is a failure. Other states are checked only where they are listed.
_ALWAYS_CHECKED = ("raised", "escalated")


@dataclass
class Result:
    problems: list[str]
    records: list[Record]


def run_scenario(site: Site, scenario: Scenario, warn: Warn = ignore) -> Result:
    player, problems = Player(site, scenario.start), []
    for cue in cues(site, scenario, warn):
        if cue.given:
            player.give(cue.given)
        elif cue.answer:
            player.advance(cue.time)
            if message := answer_message(site, cue.answer, player.records):
                player.give(Input(cue.time, message))
            else:
                problems.append(f"At {site.calendar.clock(cue.time, scenario.start)} there was nothing to answer.")
        elif cue.running is False:
            player.stop(cue.time)
        elif cue.running:
            player.start(cue.time)
    player.advance(scenario.until)
    problems += [f"{fault.source}: {fault.text}" for fault in player.engine.ledger.take_faults()]
    return Result([*problems, *_compare(site, scenario, player.records)], player.records)


def _compare(site: Site, scenario: Scenario, records: list[Record]) -> list[str]:
    sent = [record for record in records if record["type"] == "reminder"]
    problems = []
    # The most exact expectations choose first, so that a loose one cannot take their reminder.
    for expected in sorted(scenario.expect, key=lambda e: -len(e.model_fields_set)):
        if match := next((record for record in sent if _matches(expected, record)), None):
            sent.remove(match)
            continue
        wanted = [
            f" to {expected.to}" if expected.to else "",
            f" at {site.calendar.clock(expected.at, scenario.start)}" if expected.at is not None else "",
            f", verdict {expected.verdict}" if expected.verdict else "",
            f", saying “{expected.text}”" if expected.text else "",
        ]
        problems.append(f"Expected, but not sent: {expected.rule} {expected.state}{''.join(wanted)}.")
    for record in sent:
        if record["state"] in _ALWAYS_CHECKED and (scenario.rules is None or record["rule"] in scenario.rules):
            when = site.calendar.clock(_time(record), scenario.start)
            problems.append(
                f"Sent, but not expected: {record['rule']} {record['state']} to {record['to']} at {when}, "
                f"verdict {record['verdict']}, saying “{record['text']}”"
            )
    return problems


def _time(record: Record) -> float:
    return datetime.fromisoformat(record["time"]).timestamp()


def _matches(expected: Expected, record: Record) -> bool:
    same = all(getattr(expected, key) in (None, record[key]) for key in ("rule", "state", "to", "verdict"))
    # "09:00" means within that minute, and "09:00:30" within that second.
    in_time = expected.at is None or -1e-3 <= _time(record) - expected.at < (1 if expected.at % 60 else 60)
    return same and in_time and (expected.text or "") in record["text"]
