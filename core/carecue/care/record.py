"""The care record: the same tables serve the printed page and the CSV files."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from carecue.care.belonging import Belongings
from carecue.care.charts import Timeline, sentence, task_rows, timeline
from carecue.care.history import History, Stretch, day_limits, instant, joined
from carecue.engine.latest import POSITIONS
from carecue.errors import InputError
from carecue.site.model import Site
from carecue.store.base import SiteStore

MOST_DAYS = 92
HYGIENE = ("unprompted", "prompted", "missed", "unknown")
RESULTS = {
    "unaided": "Done unaided",
    "prompted": "Done after a prompt",
    "helped": "Done with help",
    "said": "Said to be done",
    "missed": "Not done",
    "unknown": "Could not see",
}
_HEADERS = {
    "turns": (
        "Person",
        "Date",
        "Time",
        "From",
        "To",
        "How",
        "Logged by",
        "Sensor confirmed",
        "Minutes since last",
        "Minutes overdue",
    ),
    "tasks": ("Person", "Date", "Time", "Task", "Result", "Notes"),
    "alerts": ("Person", "Date", "Alerts", "Urgent", "Escalated", "Could not see", "Minutes unmonitored"),
    "gaps": ("Person", "From", "To", "Minutes", "Cause"),
    "hygiene": ("Unit", "Group", *map(str.capitalize, HYGIENE), "Compliance %"),
}
Row = tuple[str | int, ...]


@dataclass
class Section:
    person: str
    name: str
    charts: list[Timeline] = field(default_factory=list)
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    results: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))


@dataclass
class CareRecord:
    first: date
    last: date
    made: float
    sections: list[Section]
    hygiene: list[Row]
    headers = _HEADERS

    def rows(self, table: str) -> list[Row]:
        return self.hygiene if table == "hygiene" else [row for section in self.sections for row in section.rows[table]]

    def csv(self, table: str) -> bytes:
        """With a byte-order mark, without which Excel misreads names."""
        text = io.StringIO()
        csv.writer(text).writerows([_HEADERS[table], *([_as_text(cell) for cell in row] for row in self.rows(table))])
        return text.getvalue().encode("utf-8-sig")


def _as_text(cell: str | int) -> str | int:
    """A spreadsheet would run a name or a note that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@＝＋－＠") else cell


def care_record(
    site: Site, store: SiteStore, people: dict[str, Belongings], first: date, last: date, now: float, hygiene: bool
) -> CareRecord:
    last = min(last, site.calendar.day(now))
    if not 0 <= (last - first).days < MOST_DAYS:
        raise InputError(
            f"A care record runs from an earlier day to a later one, up to today, and covers at most {MOST_DAYS} days."
        )
    whole = History(site, store, *day_limits(site, first, last), now)
    gaps, sections = whole.gaps(), [Section(person, site.name(person)) for person in people]
    for day in (first + timedelta(days=n) for n in range((last - first).days + 1)):
        history = History(site, store, *day_limits(site, day, day), now)
        for section in sections:
            _add_day(section, history, people[section.person], gaps)
    for section in sections:
        for gap in (gap for gap in gaps if gap.source in people[section.person].sources and gap.end > gap.start):
            start, end = (f"{site.calendar.local(time):%Y-%m-%d %H:%M}" for time in (gap.start, gap.end))
            section.rows["gaps"].append((section.name, start, end, round((gap.end - gap.start) / 60), gap.label))
    return CareRecord(first, last, now, sections, hygiene_rows(whole) if hygiene else [])


def unmonitored(history: History, gaps: Sequence[Stretch], sources: frozenset[str]) -> float:
    """Seconds in which at least one of these could not see."""
    own = (Stretch("", max(g.start, history.start), min(g.end, history.end)) for g in gaps if g.source in sources)
    return sum(gap.end - gap.start for gap in joined((gap for gap in own if gap.end > gap.start), 0))


def _add_day(section: Section, history: History, own: Belongings, gaps: Sequence[Stretch]) -> None:
    site, person = history.site, section.person
    head, clock = (section.name, str(site.calendar.day(history.start))), site.calendar.clock
    turns = history.measures("turn", person)
    for turn in turns:
        sides = (POSITIONS.get(turn[key], sentence(turn[key])) if turn[key] else "" for key in ("from", "to"))
        by, confirmed = site.name(turn["by"]) if turn["by"] else "", "Yes" if turn["confirmed"] else "No"
        minutes = (round(turn[key] / 60) for key in ("since_last", "overdue"))
        section.rows["turns"].append(
            (*head, clock(turn["when"]), *sides, sentence(turn["how"]), by, confirmed, *minutes)
        )
    if any(site.rules[rule].plugin.name == "reposition" for rule in own.rules) or turns:
        chart = timeline(history, person, own, gaps, bed_only=True)
        # Days before there was anything to chart would only pad the page.
        if section.charts or chart.groups.keys() - {"Gaps"}:
            section.charts.append(chart)
    for task in task_rows(history, person):
        steps = (("Prompted for", task.get("prompted")), ("Not done", task.get("missing")))
        notes = "; ".join(f"{what}: {', '.join(names)}" for what, names in steps if names)
        notes = notes or {"away": "Away", "skip": "Skipped"}.get(task.get("how", ""), "")
        result = RESULTS.get(task["result"], sentence(task["result"]))
        section.rows["tasks"].append((*head, clock(task["when"]), task["title"], result, notes))
        section.results[task["title"]][task["result"]] += 1
    alerts = history.alerts(person)
    escalated = {
        r["id"]
        for r in history.records("reminder", person)
        if r["state"] == "escalated" and instant(r["raised"]) >= history.start
    }
    counts = (sum(a["urgent"] for a in alerts), len(escalated), sum(a["verdict"] == "unknown" for a in alerts))
    section.rows["alerts"].append((*head, len(alerts), *counts, round(unmonitored(history, gaps, own.sources) / 60)))


def hygiene_rows(history: History) -> list[Row]:
    """Never by name: this page is printed and pinned up. Compliance leaves out what could not be seen."""
    groups: dict[tuple[str, int, str], Counter[str]] = defaultdict(Counter)
    for values in history.measures("hand-hygiene"):
        for order, key in enumerate(("", "shift", "moment")):
            if not key or values[key]:
                group = f"{key.capitalize()}: {values[key]}" if key else "All"
                groups[values["unit"], order, group][values["outcome"]] += 1
    rows: list[Row] = []
    for (unit, _, group), counts in sorted(groups.items()):
        washed = counts["unprompted"] + counts["prompted"]
        compliance = round(100 * washed / seen) if (seen := washed + counts["missed"]) else ""
        rows.append((unit, group, *(counts[outcome] for outcome in HYGIENE), compliance))
    return rows
