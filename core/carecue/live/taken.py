"""A crash between our commit and our acknowledgement makes the broker send a message again. It must count once."""

import json
import zlib
from collections import deque

from pydantic_core import to_json

from carecue.live.client import Received
from carecue.live.link import Link

_LEAST = 128
_MOST = 20_000  # well short of the 65,535 after which a broker's packet numbers come round again


class Taken:
    """Fingerprints of messages whose acknowledgement may not have arrived. They are saved with each commit."""

    def __init__(self, saved: str | None) -> None:
        self._prints: deque[int] = deque(json.loads(saved or "[]"), maxlen=_MOST)
        self._ticket: tuple[int, int] | None = None
        self._since_ticket = 0

    def text(self) -> str:
        return to_json(self._prints).decode()

    def again(self, event: Received) -> bool:
        fingerprint = zlib.crc32(event.message.payload, zlib.crc32(f"{event.mid} {event.message.topic}".encode()))
        if event.repeat and fingerprint in self._prints:
            return True
        self._prints.append(fingerprint)
        self._since_ticket += 1
        return False

    def acknowledged(self, link: Link, topic: str) -> None:
        """Nothing confirms an acknowledgement. But once the broker has a message sent behind them, it has them too."""
        if self._ticket is None and len(self._prints) > 2 * _LEAST:
            self._ticket, self._since_ticket = link.publish(topic, ""), 0

    def published(self, ticket: tuple[int, int]) -> None:
        if ticket == self._ticket:
            self._ticket = None
            while len(self._prints) > max(_LEAST, self._since_ticket):
                self._prints.popleft()

    def link_lost(self) -> None:
        self._ticket = None
