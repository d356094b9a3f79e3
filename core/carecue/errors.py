"""Errors whose text is written for the person who has to put things right."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A file, setting or argument is wrong. Commands print the text and exit with 2."""


class Malformed(ValueError):
    """An MQTT message cannot be understood. It is counted and changes nothing."""


class DeliveryError(Exception):
    """A notifier could not deliver. It is tried again, after at least `wait` seconds, unless `permanent`."""

    def __init__(self, text: str, *, permanent: bool = False, wait: float = 0.0) -> None:
        super().__init__(text)
        self.permanent = permanent
        self.wait = wait


def closest(word: str, choices: Iterable[str]) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    return folded[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The likely fix for a word that is not one of `choices`, as a sentence."""
    names = sorted(choices)
    if match := closest(word, names):
        return f"Did you mean '{match}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:24])}{', …' if len(names) > 24 else ''}."


def shown(value: object) -> str:
    """Outside text made safe for one line of a log or terminal."""
    text = repr(value)
    return text if len(text) <= 60 else text[:59] + "…"
