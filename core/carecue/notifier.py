"""The base class for notifiers, which are the only plugins that do I/O."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True, slots=True)
class Delivery:
    """One message to one person. `record` is the reminder record; `title` and `text` are ready to show."""

    title: str
    text: str
    urgent: bool
    record: dict[str, object]


@dataclass(frozen=True, slots=True)
class Quota:
    """A daily allowance, shared by every address that gives the same `service`."""

    service: str
    per_day: int


class Notifier:
    """Delivers to one address in a person's `notify` list, from a thread of its own."""

    name: ClassVar[str]
    schemes: ClassVar[tuple[str, ...]]
    quota: Quota | None = None

    def __init__(self, url: str) -> None:
        """Raise ValueError if `url` is wrong, without quoting it: addresses hold secrets. Do no I/O here."""

    def send(self, delivery: Delivery) -> None:
        """Return once the service has accepted the message, or raise `DeliveryError`."""
        raise NotImplementedError
