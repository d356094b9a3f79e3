"""Reading the words, numbers and times that device families have in common."""

import json
import math
import re
from datetime import UTC, tzinfo
from typing import Any, TypeAlias

from carecue import Malformed, Message, parse_time

Found: TypeAlias = dict[str, Any]

STATES = ("motion", "door", "bed", "chair", "switch")
PRESSES = ("button", "dispenser")
NUMBERS = ("level", "weight")
ELSEWHERE = "elsewhere"  # a badge that is heard, but is in no known room
MISSING: Any = object()
LOW_BATTERY, GOOD_BATTERY = 15, 30

_ON = ("on", "true", "1", "open", "opened", "occupied", "detected", "pressed")
_OFF = ("off", "false", "0", "close", "closed", "shut", "vacant", "clear", "released")
_UNKNOWN = ("null", "none", "nan", "unknown", "unavailable")
# In order: a "bed room door" is a door.
_NAMED = {
    "motion": {"motion", "pir", "movement", "radar"},
    "door": {"door", "window", "contact", "lid", "drawer", "fridge", "cupboard", "pillbox"},
    "dispenser": {"dispenser", "soap", "sanitiser", "sanitizer"},
    "button": {"button", "call", "sos", "help", "action"},
    "chair": {"chair", "seat", "sofa", "armchair"},
    "bed": {"bed", "mattress"},
}
_WEIGHS = {"weight", "scale", "hx711", "load", "loadcell"}
_DIAGNOSTIC = {"wifi", "rssi", "uptime", "status", "battery", "heap", "linkquality", "signal", "update", "tamper"}


def parsed(message: Message) -> Any:
    """JSON if it is, or else the text. None if it is not even that."""
    try:
        return bare(message)
    except Malformed:
        return None


def bare(message: Message) -> Any:
    """A payload that may be a JSON object, any other JSON value, or a word."""
    if (text := message.text()).startswith("{"):
        return message.json()
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def dig(data: Any, path: str) -> Any:
    """What is at a path such as `a.b.0`, or MISSING. A key may itself hold dots."""
    if isinstance(data, list):
        data = {str(index): item for index, item in enumerate(data)}
    if not isinstance(data, dict):
        return MISSING
    if path in data:
        return data[path]
    within = (dig(inner, path[len(key) + 1 :]) for key, inner in data.items() if path.startswith(f"{key}."))
    return next((found for found in within if found is not MISSING), MISSING)


def word(raw: object) -> str:
    """One spelling for 1, 1.0 and "1", and for true and "TRUE"."""
    return str(int(raw) if isinstance(raw, float) and raw.is_integer() else raw).strip().lower()


def quoted(raw: object) -> str:
    text = repr(raw)
    return text if len(text) <= 60 else f"{text[:59]}…"


def either(raw: object, yes: str, no: str) -> bool:
    if word(raw) not in (yes, no):
        raise Malformed(f"it must say {yes} or {no}")
    return word(raw) == yes


def finite(raw: object) -> float | None:
    try:
        number = math.nan if isinstance(raw, bool) or not isinstance(raw, int | float | str) else float(raw)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def is_unknown(raw: object) -> bool:
    return word(raw) in _UNKNOWN


def is_press(raw: object) -> bool:
    """Makers have their own words for a press, so anything counts that is not plainly something else."""
    return word(raw) not in ("", "idle", *_OFF, *_UNKNOWN) and "release" not in word(raw)


def meaning(raw: object, kind: str) -> bool | float | None:
    """The state that `raw` gives a sensor of this kind. None is the device saying that it does not know."""
    if is_unknown(raw):
        return None
    if kind in (*STATES, *PRESSES):
        if word(raw) not in (*_ON, *_OFF):
            raise Malformed(f"{quoted(raw)} is neither on nor off. Is this the right device and field?")
        return word(raw) in _ON
    if (number := finite(raw)) is None:
        raise Malformed(f"{quoted(raw)} is not a number. Is this the right device and field?")
    return number


def battery_low(percent: object, flag: object = None) -> bool | None:
    level = finite(percent)
    if flag is True or (level is not None and level <= LOW_BATTERY):
        return True
    # Readings wander with the temperature, so it takes a clear rise to call a battery good again.
    return False if (flag is False if level is None else level >= GOOD_BATTERY) else None


def device_time(raw: object, zone: tzinfo = UTC) -> float | None:
    """From ISO 8601, or from Unix time in seconds, ms, µs or ns. None if it is neither: the state matters more."""
    if (number := finite(raw)) is not None:
        raw = next((number / unit for unit in (1, 1e3, 1e6) if number / unit < 1e11), number / 1e9)
    try:
        return parse_time(raw, zone)
    except (ValueError, OverflowError):
        return None


def kind_named(name: str, numeric: bool = False) -> str | None:
    """The kind that a sensor's name suggests. None for those that only report on the device itself."""
    words = set(re.findall(r"[a-z0-9]+", name.lower()))
    named = next((kind for kind, hints in _NAMED.items() if words & hints), None)
    if words & (_DIAGNOSTIC - {"status"} if named else _DIAGNOSTIC):
        return None
    if numeric:
        return "weight" if words & _WEIGHS else "level"
    return named or ("motion" if words & {"occupancy", "presence"} else "switch")
