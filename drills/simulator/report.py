"""A failure as a timeline, and a whole drill as one line."""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from drills.simulator.judge import Broken
from drills.simulator.models import MODELS
from drills.simulator.run import DAYS, Run
from drills.simulator.world import Said

_FAULTS = {
    "restart": "restarts",
    "broker outage": "broker outages",
    "stall": "stalls",
    "step forward": "clock steps forward",
    "step back": "back",
    "daylight-saving change": "daylight-saving changes",
    "dropout": "dropouts",
    "repeat": "repeats",
    "late": "late messages",
}


def explain(seed: int, run: Run, broken: Broken, lines: int = 30) -> str:
    """The latest of what bears on the rule that failed, by the engine's clock."""
    settings = json.dumps(run.world.site()["rules"].get(broken.rule, {}))
    told = [f"Seed {seed}: {broken}", f"  {run.world.zone} {settings}", *list(_timeline(run, broken.rule))[-lines:]]
    found = datetime.fromtimestamp(run.known.now - run.known.ahead, run.world.zone)
    return "\n".join([*told, f"  Checked up to {found:%a %H:%M:%S}. Replay: --seed {seed} --days {DAYS}"])


def _timeline(run: Run, rule: str) -> Iterator[str]:
    def clock(time: float) -> str:
        return f"{datetime.fromtimestamp(time, run.world.zone):%a %d %b %H:%M:%S}"

    sources = next((model.sources for model in MODELS if model.rule == rule), None)
    for time, ahead, entry in run.timeline:
        if isinstance(entry, str):
            yield f"  {clock(time - ahead)}  -- {entry}"
        elif isinstance(entry, Said):
            if sources is None or entry.source in (*sources, "away", "back") or entry.value.startswith(rule):
                dated = "" if entry.stamp is None else f" dated {clock(entry.stamp - ahead)[-8:]}"
                yield f"  {clock(time - ahead)}  <- {entry.source} {entry.value}{dated} {entry.note}".rstrip()
        elif sources is None or entry["rule"] == rule:
            what = f"{entry['id']} {entry['state']} to {entry['to']}, {entry['verdict']}"
            yield f"  {clock(time - ahead)}  -> {what}: {entry['reason'][:140]}"


def summary(days: int, figures: Counter[str], failures: int) -> str:
    alerts = sum(figures[model.rule] for model in MODELS)
    faults = ", ".join(f"{figures[key]:,} {name}" for key, name in _FAULTS.items())
    return (
        f"{days:,} site-days, {failures} failures: {alerts:,} alerts checked "
        f"({figures['exact'] / max(alerts, 1):.1%} to the second) through {faults}"
    )
