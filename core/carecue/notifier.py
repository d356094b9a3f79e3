"""The base class for notifiers, which are the only plugins that do I/O."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True, slots=True)
class Delivery:
    """One message to one person. `title` and `text` are ready to show; `record` is the reminder record.

    `link` opens a page for answering. Each of `buttons` is a label and a URL that answers when POSTed to.
    A `quiet` message is news that needs no answer, and should make no sound.
    """

    title: str
    text: str
    urgent: bool
    record: dict[str, object]
    quiet: bool = False
    link: str | None = None
    buttons: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, slots=True)
class Quota:
    """A daily allowance, shared by every address that gives the same `service`."""

    service: str
    per_day: int


class Notifier:
    """Delivers to one address in a person's `notify` list, from a thread of its own."""

    name: ClassVar[str]
    schemes: ClassVar[tuple[str, ...]]
    """The URL schemes that it takes. "*" means any that no other notifier does."""
    quota: Quota | None = None

    def __init__(self, url: str) -> None:
        """Raise ValueError if `url` is wrong, without quoting it: addresses hold secrets. Do no I/O here."""

    def send(self, delivery: Delivery) -> None:
        """Return once the service has accepted the message, or raise `DeliveryError`."""
        raise NotImplementedError
