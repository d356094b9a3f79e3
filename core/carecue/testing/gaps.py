"""What could not be seen is unknown: never an activity, and never a missing one."""

from collections.abc import Sequence

from carecue.events import Frame, Message, Record, Samples, Value
from carecue.localtime import parse_time
from carecue.testing.home import Step
from carecue.testing.runs import Breach, Case, Run

_DROPOUT = 3600.0
_MOST_TRIALS = 4
_BROKEN = (b"", b"\xff\xfe", b'{"', b"{}", b"[]", b"null")


def check_gaps(case: Case, said: Sequence[Record]) -> None:
    {"dialect": _dialect, "recognizer": _recognizer, "rule": _rule}[case.role](case, said)


def _dialect(case: Case, _: Sequence[Record]) -> None:
    """After each message, broken ones on its topic."""
    run = Run(case)
    for step in case.steps:
        run.take([step])
        for payload in _BROKEN if isinstance(step.item, Message) else ():
            assert isinstance(step.item, Message)
            run.advance(step.time)
            before = len(run.said())
            run.take([Step(step.time, Message(step.item.topic, payload))])
            if any(record.get("value", "unknown") != "unknown" for record in run.said()[before:]):
                raise Breach(f"it took {payload!r} on {step.item.topic} for a reading. Raise Malformed, or give none.")


def _recognizer(case: Case, _: Sequence[Record]) -> None:
    """At several points every sensor drops out."""
    inputs = [n for n, step in enumerate(case.steps) if step.item is not None]
    for last in {*inputs[:: len(inputs) // _MOST_TRIALS + 1], *inputs[-1:]}:
        run = Run(case, case.steps[: last + 1])
        lost = run.engine.now + 0.001
        run.take([*(Step(lost, Value(None), sensor) for sensor in case.site.sensors), Step(lost + _DROPOUT)])
        for record in run.said():
            if record.get("label", "unknown") != "unknown" and parse_time(record["start"]) >= lost - 1e-4:
                raise Breach(
                    f"it posted '{record['label']}' at {record['start']}, when its sensors were unknown. "
                    "Only a change whose `activity` is true shows that someone did something."
                )
    run = Run(case)
    if not run.relied_on and not run.host.call("activities", listed=True):
        raise Breach("it names nothing in sensors() or activities(), so no rule can tell when it is blind.")


def _rule(case: Case, said: Sequence[Record]) -> None:
    """The wait before each deadline that was missed is spent blind: with carecue down, then with the sensors down."""
    events = [step.time for step in case.steps if step.item is not None and not isinstance(step.item, Samples | Frame)]
    for due in sorted({parse_time(record["time"]) for record in _missing(said)})[:_MOST_TRIALS]:
        lost = max((time for time in events if time <= due + 1e-4), default=case.began)
        if lost >= due - 1e-4:
            continue  # raised by something that was seen, such as a call for help
        before = [step for step in case.steps if step.time <= lost]
        down, blind = Run(case, before), Run(case, before)
        down.stop(lost)
        count = len(down.said())
        down.start(due + 1)
        _asks(down.said()[count:], "carecue was not running")
        if sensors := blind.relied_on:
            blind.take([*(Step(lost, Value(None), sensor) for sensor in sensors), Step(due + 1)])
            _asks(blind.said()[count:], f"its sensors ({', '.join(sensors)}) were unknown")


def _missing(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if record.get("state") == "raised" and record["verdict"] == "missing"]


def _asks(records: Sequence[Record], cause: str) -> None:
    for record in _missing(records):
        raise Breach(
            f"it said 'missing' at {record['time']} (“{record['text']}”), though {cause} up to then. "
            "Give the verdict 'unknown' when ctx.blind_spots() finds any."
        )
