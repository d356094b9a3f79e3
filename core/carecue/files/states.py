"""The words that logs use for on and off."""

import re

from carecue.engine.own_topics import state_from
from carecue.files.names import key
from carecue.files.table import number, plain
from carecue.kinds import PRESSED

State = bool | float | str | None
_ON = ("motion", "movement", "pressure", "presence", "active", "yes", "start", "wet", "home", "opening", "closing")
_OFF = ("inactive", "idle", "no", "end", "stop", "dry", "away", "empty", "unoccupied")
_OF_PEOPLE = ("motion", "bed", "chair")


def state_of(cell: str, kind: str) -> State:
    """As `state_from`, with the wider vocabulary of files. Text comes back if it is not understood."""
    value = state_from(plain(cell), kind)
    if not isinstance(value, str) or kind == "badge":
        return value
    if (parsed := number(value)) is not None:
        return parsed
    if kind in PRESSED and re.match(r"\d{4}-\d\d-\d\dT", value):
        return True  # the state of a button in Home Assistant is the time of its last press
    word = key(value)
    if not word.isalpha():
        return value
    if not isinstance(known := _word(word, kind), str):
        return known
    opposites = (_word(word[len(no) :], kind) for no in ("no", "not") if word.startswith(no))
    return next((not opposite for opposite in opposites if isinstance(opposite, bool)), value)


def _word(word: str, kind: str) -> State:
    if word in ("present", "absent"):
        # On means that something is being done: a person is there, or an item is off its shelf.
        return (word == "present") == (kind in _OF_PEOPLE)
    return True if word in _ON else False if word in _OFF else state_from(word, kind)
