"""Tells when the broker's backlog is in: a marker that we publish comes back behind it."""

import secrets
import time

from carecue.events import Message

# The embedded broker keeps order only within one subscription, so the line must also go quiet.
_QUIET = 0.2
_LONGEST_AFTER_MARKER = 3.0
_WITHOUT_MARKER = 3.0  # a broker's access rules may not let the marker through
_LONGEST = 60.0


class CatchUp:
    def __init__(self) -> None:
        self.marker = secrets.token_hex(8)
        # Stored copies are taken last, or they would hide the changes that the backlog holds.
        self.retained: list[Message] = []
        self._began = self._heard = time.monotonic()
        self._marked: float | None = None

    def heard(self, marker: bytes | None = None) -> None:
        self._heard = time.monotonic()
        if marker == self.marker.encode():
            self._marked = self._heard

    @property
    def left(self) -> float:
        """The seconds until it is finished, if nothing more is heard."""
        if self._marked is None:
            return min(self._heard + _WITHOUT_MARKER, self._began + _LONGEST) - time.monotonic()
        return min(self._heard + _QUIET, self._marked + _LONGEST_AFTER_MARKER) - time.monotonic()

    @property
    def finished(self) -> bool:
        return self.left < 0
