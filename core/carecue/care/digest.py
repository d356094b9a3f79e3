"""The last 24 hours in a few lines. Its arrival also shows that carecue is alive."""

from collections import Counter

from carecue.care.charts import task_rows
from carecue.care.history import History
from carecue.care.record import hygiene_rows, unmonitored
from carecue.localtime import DAY, spoken
from carecue.site.model import Site
from carecue.store.base import SiteStore

_MOST_PEOPLE = 12


def digest_text(site: Site, store: SiteStore, to: str, now: float) -> str:
    history = History(site, store, now - DAY, now, now)
    people = sorted((p for p in site.residents if site.may_see(to, p)), key=lambda p: -len(history.alerts(p)))
    lines = ["The last 24 hours.", *(_line(history, person) for person in people[:_MOST_PEOPLE])]
    if rest := people[_MOST_PEOPLE:]:
        lines.append(f"{len(rest)} others had {_many(sum(len(history.alerts(p)) for p in rest), 'alert')}.")
    if site.may_see(to, None):
        totals = [row for row in hygiene_rows(history) if row[1] == "All" and row[-1] != ""]
        lines += [f"Hand hygiene, {row[0]}: {row[-1]}%." for row in totals]
    gaps = [gap for gap in history.gaps() if "not yet installed" not in gap.label]
    if blind := unmonitored(history, gaps, frozenset(gap.source for gap in gaps)):
        lines.append(f"Some or all sensors could not be seen for {spoken(blind)}.")
    return "\n".join(lines)


def _many(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"


def _line(history: History, person: str) -> str:
    tasks, parts = task_rows(history, person), []
    results = Counter(task["result"] for task in tasks)
    if tasks:
        done = len(tasks) - results["missed"] - results["unknown"]
        parts.append(f"{done} of {_many(len(tasks), 'task')} done, {results['unaided']} unaided")
    for result, words in (("missed", "not done"), ("unknown", "could not see")):
        if titles := sorted({task["title"].lower() for task in tasks if task["result"] == result}):
            parts.append(f"{words}: {', '.join(titles)}")
    if turns := history.measures("turn", person):
        parts.append(f"{_many(len(turns), 'turn')}, {sum(turn['overdue'] > 0 for turn in turns) or 'none'} late")
    alerts = history.alerts(person)
    closed = {record["id"] for record in history.records("reminder", person) if record["state"] == "closed"}
    still_open = sum(alert["id"] not in closed for alert in alerts)
    parts.append(_many(len(alerts), "alert") + (f", {still_open} still open" if still_open else ""))
    return f"{history.site.name(person)}: {'; '.join(parts)}."
