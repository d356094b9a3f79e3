"""The promises that every dialect, recognizer and rule makes, checked on a test's own input."""

from collections.abc import Callable, Iterable, Sequence

from carecue.errors import suggest
from carecue.events import Record, Samples
from carecue.kinds import STREAMS
from carecue.testing.gaps import check_gaps
from carecue.testing.home import Home
from carecue.testing.runs import Breach, Case, Run, final, same

_MOST_RESTARTS = 100
_MOST_STREAM_RESTARTS = 4


def check_contract(home: Home, name: str, *, skip: Iterable[str] = ()) -> None:
    """Play all that `home` was given again, in several ways. Raises AssertionError if the plugin `name` fails."""
    __tracebackhide__ = True
    skip = {skip} if isinstance(skip, str) else set(skip)
    for check in skip - CHECKS.keys():
        raise ValueError(f"there is no check '{check}'. {suggest(check, CHECKS)}")
    if home._stopped:
        raise ValueError("give check_contract a home that was never stopped: it does the restarts itself.")
    site = home._site
    sections = {"dialect": site.dialects, "recognizer": site.recognizers, "rule": site.rules}
    uses = [(role, key, use.plugin.name) for role, section in sections.items() for key, use in section.items()]
    cases = [Case(site, role, key, home._began, home._steps) for role, key, used in uses if used == name]
    if not cases:
        raise ValueError(f"the site uses no plugin named '{name}'. {suggest(name, {used for *_, used in uses})}")
    if not (speaking := [case for case in cases if any(map(_speaks, case.said(home._player.records)))]):
        raise AssertionError(f"'{name}' said nothing, so nothing can be checked. Give it input that makes it speak.")
    for case in speaking:
        for check in (check for check in CHECKS if check not in skip):
            try:
                CHECKS[check](case, case.said(home._player.records))
            except Breach as breach:
                raise AssertionError(f"'{name}' fails the '{check}' check: {breach}") from breach.__cause__


def _speaks(record: Record) -> bool:
    return record["type"] in ("sensor", "observation", "reminder") and record.get("value") != "unknown"


def _repeat(case: Case, said: Sequence[Record]) -> None:
    same(said, Run(case, case.steps).said(), "given the same input again")
    run = Run(case)
    for step in case.steps:
        run.take([step])
        for method in ("warnings", "outlook", "explain") if case.role == "rule" else ("warnings",):
            run.host.call(method, listed=True)
        for activity in run.host.call("posts", listed=True) or () if case.role == "recognizer" else ():
            run.host.call("under_way", *activity)
    same(said, run.said(), "once warnings(), outlook(), explain() or under_way() had been called")


def _restart(case: Case, said: Sequence[Record]) -> None:
    run = Run(case)
    if case.role != "dialect" and any(case.site.sensors[sensor].kind in STREAMS for sensor in run.relied_on):
        _restart_in_stream(case, said)
        return
    every = len(case.steps) // _MOST_RESTARTS + 1
    for n, step in enumerate(case.steps):
        if n % every == 0:
            for _ in range(3):  # between timers too, since they also change state
                if (due := run.engine.next_deadline()) is not None and due < step.time:
                    run.reload()
                    run.advance(due)
            run.reload()
        run.take([step])
    run.reload()
    same(said, run.said(), "after restarts, which keep only self.state and timers")


def _restart_in_stream(case: Case, said: Sequence[Record]) -> None:
    """Samples are not stored, so a restart may cost a window. It may not cost an activity, or leave one open."""
    run, points = Run(case), [len(case.steps) // 2]
    for n, step in enumerate(case.steps, 1):
        count = len(run.records)
        if case.said(run.take([step]).records[count:]):
            points.append(n)
    for point in list(dict.fromkeys(points))[:_MOST_STREAM_RESTARTS]:
        run = Run(case, case.steps[:point])
        run.reload()
        found = run.take(case.steps[point:]).said()
        when = f"after a restart at {case.site.calendar.iso(case.steps[point - 1].time)}"
        if lost := _subjects(said) - _subjects(found):
            raise Breach(f"{when}, it never said: {', '.join(sorted(lost))}.")
        if _still_open(found) > _still_open(said):
            raise Breach(f"{when}, an observation was never ended. Keep what is under way in self.state.")


def _subjects(records: Iterable[Record]) -> set[str]:
    return {record.get("label") or record["state"] for record in records if _speaks(record)} - {"unknown"}


def _still_open(records: Iterable[Record]) -> int:
    return sum(record["type"] == "observation" and record["end"] is None for record in final(records))


def _split(case: Case, _: Sequence[Record]) -> None:
    if not any(sensor.kind in STREAMS for sensor in case.site.sensors.values()):
        return
    from carecue.testing import blocks

    steps = blocks.dated(case.site, case.steps)
    if any(isinstance(step.item, Samples) for step in steps):
        whole = final(Run(case, steps).said())
        for size, other in (("smaller", blocks.cut(steps)), ("larger", blocks.joined(case.site, steps))):
            same(whole, final(Run(case, other).said()), f"given the same samples in {size} blocks")


CHECKS: dict[str, Callable[[Case, Sequence[Record]], None]] = {
    "repeat": _repeat,
    "restart": _restart,
    "split": _split,
    "gaps": check_gaps,
}
