"""`carecue suggest`: routines found in a site's history, as YAML to paste."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from carecue import Command, DateOrder, InputError
from carecue_plugins.recognizers.home_adl.habits import (
    EVERY_DAY,
    LEAST_DAYS,
    USUALLY,
    WEEKDAYS,
    WEEKENDS,
    Habit,
    find_habits,
)

# Positions and events that other rules watch. Nobody is reminded to do these at a time of day.
_NOT_ACTIVITIES = {
    *("supine", "left", "right", "prone", "sitting", "upright", "in_bed", "out_of_bed"),
    *("turn", "activity_peak", "help", "other", "unknown"),
}
_DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SHORT_GAP = timedelta(minutes=10)


class Suggest(Command):
    name = "suggest"

    def run(
        self,
        site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)],
        files: Annotated[
            list[str] | None, typer.Argument(metavar="[FILE]...", help="Replay these, instead of using the journal.")
        ] = None,
        days: Annotated[int, typer.Option(min=LEAST_DAYS, max=3650, help="How many of the latest days to use.")] = 56,
        dates: Annotated[
            DateOrder | None, typer.Option(help="Whether 03/04/2027 has the day or the month first.")
        ] = None,
        as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines, and nothing else.")] = False,
    ) -> None:
        """Suggest routines from what has been seen so far, as YAML to paste into the site file."""
        site = self.read_site(site_file)
        # The journal notes its own gaps. In a file, only silence shows that the recording had stopped.
        types = ("observation", "gap", "away", *(("sensor",) if files else ()))
        history = _History(self.history(site, *types, files=files or (), order=dates), days, bool(files))
        rules = [
            settings.model_dump(include={"person", "activity", "start", "by", "weekdays"})
            for use, settings in site.rules.values()
            if use == "routine"
        ]
        residents = [name for name, person in site.people.items() if person.role == "resident"]
        found = [
            (person, label, habit)
            for person in residents
            for label, habit in sorted(history.habits(person), key=lambda pair: (pair[1].usual, pair[0]))
        ]
        new = [(person, label, h) for person, label, h in found if not any(_covers(r, person, label, h) for r in rules)]
        if not new:
            self.warn(
                "Every routine found already has a rule."
                if found
                else f"No routine was found in {len(history.days)} days. One needs the same activity at about the "
                f"same time on {LEAST_DAYS} days or more, and on {USUALLY:.0%} of days."
            )
        elif not as_json:
            self.say(f"# From {history.days[0]} to {history.days[-1]}. Keep only those worth a reminder.")
            self.say("rules:")
        taken = set(site.rules)
        for person, label, habit in new:
            name = _free_id(f"{person}-{label}" if len(residents) > 1 else label, habit, taken)
            rule = _rule(person, label, habit)
            if as_json:
                figures = {"days": habit.days, "prompts": habit.days - habit.done, "usual": _clock(habit.usual)}
                self.print_json({"type": "suggestion", "id": name, "rule": rule, **figures})
            else:
                self.say("\n".join(_yaml(name, rule, habit)))


class _History:
    """Records as local times: when each activity began, and when nothing could have been seen."""

    def __init__(self, records: Sequence[dict[str, Any]], days: int, from_files: bool) -> None:
        seen = [record for record in records if record["type"] == "observation"]
        if not seen:
            raise InputError(
                "No activity has been observed, so there is nothing to go on. Add a recognizer to the site file, "
                "then let it run for a week or give recorded files to replay."
            )
        times = [_local(record["time"]) for record in records]
        self._first, self._last = min(times), max(times)
        heard = {time.date() for time in times}
        latest = (self._last.date() - timedelta(days=n) for n in reversed(range(days)))
        self.days: list[date] = [d for d in latest if d in heard or (not from_files and d >= self._first.date())]
        self._starts = defaultdict[tuple[str, str], set[datetime]](set)
        for record in seen:
            if record["label"] not in _NOT_ACTIVITIES and (start := _local(record["start"])).date() >= self.days[0]:
                self._starts[record["person"], record["label"]].add(start)
        # By person, or None for everyone. A later record of a gap gives its end, and one of `away` cuts it short.
        self._blind = defaultdict[str | None, dict[datetime, datetime]](dict)
        for record, time in zip(records, times, strict=True):
            if record["type"] == "gap":
                self._blind[None][_local(record["start"])] = _local(record["end"]) if record["end"] else self._last
            elif record["type"] == "away" and record["until"]:
                self._blind[record["person"]][time] = self._last
            elif record["type"] == "away" and (periods := self._blind[record["person"]]):
                periods[max(periods)] = time

    def habits(self, person: str) -> Iterator[tuple[str, Habit]]:
        blind = [*self._blind[None].items(), *self._blind[person].items()]

        def watched(opens: datetime, closes: datetime) -> bool:
            middle = opens + (closes - opens) / 2
            # The history begins and ends with something seen, so a window need only be half inside it.
            return self._first <= middle <= self._last and not any(
                min(end, closes) - max(start, opens) > _SHORT_GAP for start, end in blind
            )

        for (who, label), starts in self._starts.items():
            if who == person:
                yield from ((label, habit) for habit in find_habits(sorted(starts), self.days, watched))


def _local(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=None)


def _clock(minutes: int) -> str:
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def _covers(rule: dict[str, Any], person: str, label: str, habit: Habit) -> bool:
    """Whether a routine in the site file already expects this, at a time that overlaps."""
    opens, due = (rule[key].hour * 60 + rule[key].minute for key in ("start", "by"))
    later = (habit.opens - opens) % 1440
    overlap = later < (due - opens) % 1440 or later + habit.due - habit.opens > 1440
    return (rule["person"], rule["activity"]) == (person, label) and overlap and bool(rule["weekdays"] & habit.weekdays)


def _free_id(words: str, habit: Habit, taken: set[str]) -> str:
    stem = re.sub(r"[\W_]+", "-", words.lower())[:48].strip("-") or "routine"
    part = ("night", "morning", "afternoon", "evening")[habit.usual % 1440 // 360]
    names = (stem, f"{stem}-{'weekends' if habit.weekdays == WEEKENDS else part}")
    name = next(name for name in (*names, *(f"{stem}-{n}" for n in range(2, len(taken) + 3))) if name not in taken)
    taken.add(name)
    return name


def _rule(person: str, label: str, habit: Habit) -> dict[str, Any]:
    rule: dict[str, Any] = {"use": "routine", "person": person, "activity": label}
    rule |= {"from": _clock(habit.opens), "by": _clock(habit.due)}
    if habit.until is not None:
        rule["until"] = _clock(habit.until)
    if habit.weekdays != EVERY_DAY:
        names = [_DAY_NAMES[n] for n in sorted(habit.weekdays)]
        rule["weekdays"] = {WEEKDAYS: ["weekdays"], WEEKENDS: ["weekends"]}.get(habit.weekdays, names)
    return rule


def _yaml(name: str, rule: dict[str, Any], habit: Habit) -> Iterator[str]:
    yield (
        f"  # Usually at {_clock(habit.usual)}. Of {habit.days} days watched, "
        f"it would have prompted on {habit.days - habit.done}."
    )
    yield f"  {_text(name)}:"
    for key, value in rule.items():
        yield f"    {key}: " + (f"[{', '.join(value)}]" if isinstance(value, list) else _text(value))


def _text(value: str) -> str:
    """Quoted, unless no version of YAML could take it for anything but text."""
    special = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")
    if re.fullmatch(r"[A-Za-z][\w-]*", value, re.ASCII) and value.lower() not in special:
        return value
    escaped = (f"\\{c}" if c in '"\\' else c if c.isprintable() else f"\\U{ord(c):08x}" for c in value)
    return f'"{"".join(escaped)}"'
