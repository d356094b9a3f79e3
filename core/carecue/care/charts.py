"""Timelines and trends as plain data, which the pages draw. Each lane is named, so colour is never the signal."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from statistics import median
from typing import Any

from carecue.care.belonging import Belongings
from carecue.care.history import History, Stretch, instant, joined
from carecue.engine.latest import POSITIONS
from carecue.site.model import Site

WEEKS = 8


@dataclass
class Lane:
    """`bars` are (left, width, words), in percent of the day."""

    name: str
    style: str
    bars: list[tuple[float, float, str]]


@dataclass
class Timeline:
    day: date
    groups: dict[str, list[Lane]]
    ticks: list[tuple[float, str]]
    now: float | None


@dataclass
class Trend:
    """`columns` are (week, value or None, the value in words)."""

    title: str
    note: str
    columns: list[tuple[str, float | None, str]]
    top: float


def sentence(label: str) -> str:
    return (label[:1].upper() + label[1:]).replace("_", " ")


def timeline(
    history: History, person: str, own: Belongings, gaps: Sequence[Stretch], bed_only: bool = False
) -> Timeline:
    """`history` covers one day, which may have 23 or 25 hours."""
    site, calendar = history.site, history.site.calendar

    def percent(moment: float) -> float:
        return round(100 * (moment - history.start) / (history.end - history.start), 2)

    def lanes(stretches: Iterable[Stretch], style: str, order: Sequence[str] = ()) -> list[Lane]:
        found: dict[str, Lane] = {}
        for stretch in stretches:
            start, end = calendar.clock(stretch.start), calendar.clock(stretch.end)
            words = (start if start == end else f"{start} to {end}") + (f": {stretch.source}" if stretch.source else "")
            width = max(round(percent(stretch.end) - percent(stretch.start), 2), 0.45)
            lane = found.setdefault(stretch.label, Lane(sentence(stretch.label), style, []))
            lane.bars.append((min(percent(stretch.start), 100 - width), width, words))
        return sorted(found.values(), key=lambda lane: order.index(lane.name) if lane.name in order else len(order))

    on = history.sensors_on(own.sensors)
    pads = [s._replace(label=f"In {kind}") for s in on if (kind := site.sensors[s.label].kind) in ("bed", "chair")]
    positions = [Stretch(POSITIONS[s.label], s.start, s.end) for s in history.positions(person)]
    turns = [Stretch("Turns", v["when"], v["when"], v["how"]) for v in history.measures("turn", person)]
    rooms = [s._replace(label=room) for s in on if (room := site.sensors[s.label].room)]
    activities = [Stretch(*s[:3]) for s in history.activities(person) if s.label not in ("other", "activity_peak")]
    blind = [Stretch("Could not see", g.start, g.end, g.label) for g in gaps if g.source in own.sources]
    blind = [g._replace(start=max(g.start, history.start), end=min(g.end, history.end)) for g in blind]
    turn_rules = [rule for rule in own.rules if site.rules[rule].plugin.name == "reposition"]
    alerts = [
        alert._replace(label="Turn alert" if bed_only else alert.label.replace("-", " "))
        for alert in _reminders(history, person)
        if not bed_only or alert.label in turn_rules
    ]
    groups = {
        "Rooms": [] if bed_only else lanes(joined(rooms), "room"),
        "Activities": [] if bed_only else lanes(joined(activities, 60), "activity"),
        "Position": lanes(joined([*positions, *pads], 60), "position", list(POSITIONS.values())) + lanes(turns, "turn"),
        "Reminders": lanes(alerts, "reminder"),
        "Gaps": lanes([gap for gap in blind if gap.end > gap.start], "gap"),
    }
    day = calendar.day(history.start)
    ticks = [(percent(calendar.at(day, time(hour))), f"{hour:02}:00") for hour in range(0, 24, 3)]
    now = percent(history.now) if history.start <= history.now < history.end else None
    return Timeline(day, {name: found for name, found in groups.items() if found}, ticks, now)


def _reminders(history: History, person: str) -> list[Stretch]:
    ends = {r["id"]: instant(r["time"]) for r in history.records("reminder", person) if r["state"] == "closed"}
    return [
        Stretch(
            alert["rule"],
            instant(alert["time"]),
            ends.get(alert["id"], min(history.now, history.end)),
        )
        for alert in history.alerts(person)
    ]


def task_rows(history: History, person: str) -> list[dict[str, Any]]:
    """Routines and tasks alike, each with `title` and `result`: unaided, prompted, helped, said, missed or unknown."""
    rows = []
    for values in history.measures("routine", person):
        result = values["how"] if values["outcome"] == "done" else values["outcome"]
        rows.append({**values, "title": sentence(values["activity"]), "result": result})
    for values in history.measures("task", person):
        result = "missed" if values["outcome"] == "unfinished" else values["outcome"]
        rows.append({**values, "title": sentence(values["task"]), "result": result})
    return sorted(rows, key=lambda row: row["when"])


def trend_start(day: date) -> date:
    return day - timedelta(days=day.weekday(), weeks=WEEKS - 1)


def trends(history: History, person: str) -> list[Trend]:
    """By week, Monday to Sunday. A week with nothing known is left empty, and never drawn as zero."""
    site, first = history.site, history.site.calendar.day(history.start)
    weeks = [first + timedelta(weeks=n) for n in range(WEEKS)]
    found = []

    def add(
        title: str, note: str, rows: list[Any], figure: Callable[[list[Any]], tuple[float, str]], top: float = 0
    ) -> None:
        by_week = defaultdict(list)
        for row in rows:
            by_week[(site.calendar.day(row["when"]) - first).days // 7].append(row)
        figures = {number: figure(week) for number, week in by_week.items()}
        if figures:
            columns: list[tuple[str, float | None, str]] = [
                (f"{week.day} {week:%b}", figures[n][0], figures[n][1])
                if n in figures
                else (f"{week.day} {week:%b}", None, "–")
                for n, week in enumerate(weeks)
            ]
            found.append(Trend(title, note, columns, top or max(value for value, _ in figures.values()) or 1.0))

    def unaided(week: list[Any]) -> tuple[float, str]:
        alone = sum(row["result"] == "unaided" for row in week)
        return alone / len(week), f"{alone}/{len(week)}"

    def middle(key: str) -> Callable[[list[Any]], tuple[float, str]]:
        return lambda week: (value := median(row[key] for row in week), f"{value:.1f}")

    tasks = [row for row in task_rows(history, person) if row["result"] != "unknown"]
    for title in sorted({row["title"] for row in tasks}):
        add(
            title,
            "Done with no prompt, out of those that could be seen",
            [r for r in tasks if r["title"] == title],
            unaided,
            1,
        )
    turns = history.measures("turn", person)
    add("Turns", "Each day, on average", turns, lambda week: _per_day(site, week, len(week)))
    add(
        "Turns made unaided",
        "Each day, on average",
        turns,
        lambda w: _per_day(site, w, sum(r["how"] == "unaided" for r in w)),
    )
    mobility = history.measures("bed-mobility", person)
    add("Time to get up", "Median, in seconds", mobility, middle("seconds"))
    scored = [row for row in mobility if row.get("distance") is not None]
    add("Getting up: distance from normal", "Median. Lower is closer to normal", scored, middle("distance"))
    return found


def _per_day(site: Site, week: list[Any], total: int) -> tuple[float, str]:
    value = total / len({site.calendar.day(row["when"]) for row in week})
    return value, f"{value:.1f}"
