"""Steps left out of scripted tasks, through the `task` rule, which is told only when each task starts.

One site file serves every participant. Each visit is played from a fresh state, because nothing was recorded
between visits, when things were put back. One row shows what joining them costs.
"""

import csv
import json
import os
import statistics
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from carecue import Message, parse_time
from carecue.files.document import Document
from carecue.files.inputs import read_inputs
from carecue.player import Input, Player
from carecue.site.load import build_site
from carecue.site.model import Site

SITE = """
site: casas
timezone: UTC
people: {participant: {role: resident}, carer: {role: caregiver}}
sensors:
  I06: {kind: switch, name: medicine}
  AD1-B: {kind: level, name: water B, on_above: 0.1}
  AD1-C: {kind: level, name: water C, on_above: 0.1}
rules:
  Eat:
    use: task
    person: participant
    start: {activity: Eat}
    steps: [{name: Take the medicine, sensor: I06}]
    give_up_after: 15m
  Clean:
    use: task
    person: participant
    start: {activity: Clean}
    steps: [{name: Run the water, sensor: [AD1-B, AD1-C]}]
    give_up_after: 15m
"""
TASKS = {"Eat": "Medicine not taken", "Clean": "No water used"}


@dataclass(frozen=True)
class Trial:
    task: str
    omitted: bool
    length: float
    prompted_after: float | None


def play(site: Site, readings: list[Input], rows: list[dict[str, str]]) -> list[Trial]:
    """One engine, from a fresh state, over the stretch of the recording that these trials cover."""
    first, last = min(parse_time(row["start"]) for row in rows), max(parse_time(row["end"]) for row in rows)
    rows = sorted((row for row in rows if row["activity"] in TASKS), key=lambda row: row["start"])
    starts = [Input(parse_time(row["start"]), announcement(site, row["activity"])) for row in rows]
    inputs = sorted([*starts, *(given for given in readings if first <= given.time <= last)], key=lambda i: i.time)
    prompts = [
        (record["rule"], parse_time(record["time"]))
        for record in Player(site, first - 1).play(inputs, last + 3600)
        if record["type"] == "reminder" and record["state"] == "raised"
    ]
    trials = []
    for n, row in enumerate(rows):
        task, start = row["activity"], parse_time(row["start"])
        # Every prompt belongs to the latest trial of its task, so none goes uncounted.
        following = next((parse_time(r["start"]) for r in rows[n + 1 :] if r["activity"] == task), float("inf"))
        delays = [time - start for rule, time in prompts if rule == task and start <= time < following]
        trials.append(Trial(task, bool(row["error"]), parse_time(row["end"]) - start, min(delays, default=None)))
    return trials


def announcement(site: Site, task: str) -> Message:
    return Message(f"{site.root}observe", json.dumps({"person": "participant", "label": task}).encode())


def measure(homes: Path, wait: str | None = None, joined: bool = False) -> list[Trial]:
    document = Document.parse(SITE, Path("site.yaml"))
    for rule in document.data["rules"].values():
        rule.update({"wait": wait} if wait else {})
    site, trials = build_site(document), []
    for folder in (homes / "casas-tasks-normal", homes / "casas-tasks-error"):
        readings = read_inputs(site, [str(folder / "events.csv.gz"), str(folder / "analog.csv")], lambda _: None)
        visits = defaultdict(list)
        with (folder / "trials.csv").open(newline="") as file:
            for row in csv.DictReader(file):
                visits["" if joined else row["participant"]].append(row)
        trials += [trial for rows in visits.values() for trial in play(site, readings, rows)]
    return trials


def prompted(trials: list[Trial], omitted: bool) -> tuple[int, int]:
    chosen = [trial for trial in trials if trial.omitted == omitted]
    return sum(trial.prompted_after is not None for trial in chosen), len(chosen)


def table_row(wait: str, name: str, trials: list[Trial]) -> str:
    caught = [(t.prompted_after, t.length) for t in trials if t.omitted and t.prompted_after is not None]
    median = f"{statistics.median(delay for delay, _ in caught):.0f} s" if caught else ""
    counts = ("{}/{}".format(*prompted(trials, omitted)) for omitted in (True, False))
    in_time = sum(delay <= length for delay, length in caught)
    return f"| {wait} | {name} | {' | '.join(counts)} | {median} | {in_time} |"


def main() -> None:
    homes = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[3] / "shared") / "data" / "homes"
    if not (homes / "casas-tasks-normal").is_dir():
        sys.exit("The evaluation data is absent: set CARECUE_SHARED to its folder.")
    print("| `wait` | Step left out | Caught | False | Median delay | Caught before the task ended |")
    print("|---|---|---|---|---|---|")
    trials = measure(homes)
    for task, name in TASKS.items():
        print(table_row("3m (default)", name, [trial for trial in trials if trial.task == task]))
    print(table_row("3m (default)", "**Both**", trials))
    print(table_row("3m (default)", "Both, visits joined end to end", measure(homes, joined=True)))
    for wait in ("2m", "1m", "30s"):
        print(table_row(wait, "Both", measure(homes, wait)))


if __name__ == "__main__":
    main()
