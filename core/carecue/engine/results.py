"""What each plugin method may return. Anything else is that plugin's fault, and must not travel further."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from numbers import Real
from types import CoroutineType, GeneratorType
from typing import TYPE_CHECKING, Any

from carecue.errors import shown
from carecue.events import Alive, Availability, Frame, Outlook, Samples, Value

if TYPE_CHECKING:
    from carecue.site.model import Site

_MOST_ITEMS = 100_000
_STATUSES = ("waiting", "under-way", "overdue", "done", "missed", "unknown")


def _text(value: object) -> bool:
    return isinstance(value, str) and (value.isascii() or value.encode(errors="replace").decode() == value)


def _time(value: Any) -> bool:
    return value is None or (isinstance(value, Real) and -1e6 < float(value) < 1e11)


def _numbers(value: object) -> bool:
    import numpy as np  # which a home with on/off sensors never needs

    return isinstance(value, np.ndarray) and value.dtype.kind in "fiub"


def _pair(value: Any, any_label: bool) -> bool:
    if not (isinstance(value, tuple) and len(value) == 2):
        return False
    return _text(value[0]) and (_text(value[1]) or (any_label and value[1] is None))


def _topic(value: Any) -> bool:
    """A bad filter would make the broker drop the one connection that every sensor shares."""
    if not (_text(value) and 0 < len(value) < 16_000 and value.isprintable()):
        return False
    levels = value.split("/")
    return "#" not in levels[:-1] and all(level in ("+", "#") or not set(level) & set("+#") for level in levels)


def _reading(value: object) -> bool:
    """Only the types: a wrong value or time is the device's doing, and its sensor judges that."""
    if type(value) is Value and type(value.value) is bool and value.time is None:
        return True  # by far the commonest, and `Real` is slow to test for
    if isinstance(value, Alive):
        return value.battery_low in (None, True, False)
    if isinstance(value, Availability):
        return value.online in (True, False) and (value.hub is None or _text(value.hub))
    if not isinstance(value, Value | Samples | Frame) or not (value.time is None or isinstance(value.time, Real)):
        return False
    if isinstance(value, Value):
        return value.value is None or isinstance(value.value, Real | str)
    return _numbers(value.values) and (isinstance(value, Frame) or value.times is None or _numbers(value.times))


def _outlook(value: object) -> bool:
    if not isinstance(value, Outlook):
        return False
    return (
        all(map(_text, (value.person, value.title, value.detail))) and value.status in _STATUSES and _time(value.time)
    )


_ITEMS: dict[str, tuple[str, Callable[[Any, Site], bool]]] = {
    "sensors": ("a sensor of this site", lambda item, site: _text(item) and item in site.sensors),
    "activities": ("(person, label)", lambda item, _: _pair(item, any_label=True)),
    "posts": ("(person, label)", lambda item, _: _pair(item, any_label=False)),
    "topics": ("an MQTT topic filter", lambda item, _: _topic(item)),
    "decode": ("a reading", lambda item, _: _reading(item)),
    "on_timer": ("a reading", lambda item, _: _reading(item)),
    "outlook": ("an Outlook", lambda item, _: _outlook(item)),
    "explain": ("text", lambda item, _: _text(item)),
    "warnings": ("text", lambda item, _: _text(item)),
}


def checked_list(method: str, result: Any, site: Site) -> list[Any]:
    if result is None:
        return []
    if isinstance(result, (str, bytes)) or not hasattr(result, "__iter__"):
        raise TypeError(f"{method}() gave {shown(result)}, not a list")
    items = list(islice(result, _MOST_ITEMS + 1))
    if len(items) > _MOST_ITEMS:
        raise TypeError(f"{method}() gave more than {_MOST_ITEMS} items")
    wanted, fits = _ITEMS[method]
    for item in items:
        if not fits(item, site):
            raise TypeError(f"{method}() gave {shown(item)}, which is not {wanted}")
    return items


def checked(method: str, result: Any) -> None:
    if isinstance(result, GeneratorType | CoroutineType):
        result.close()
        raise TypeError(f"{method}() has 'yield' or 'async', so it never ran")
    if method == "under_way" and not _time(result):
        raise TypeError(f"under_way() gave {shown(result)}, which is not a time")
