"""Notices devices that make the embedded broker wear out its disk. It writes about 16 kB for each QoS 1 message."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable

from carecue.errors import shown
from carecue.live.client import Received

log = logging.getLogger("carecue")
SPELL = 600  # seconds
_BUSY = 0.7  # of the seconds, which comes to a gigabyte a day. A burst is written together, so it counts once.


class Wear:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._told = clock, False
        self._began = self._second = int(clock())
        self._busy: Counter[str] = Counter()  # seconds, by the topic that came first in each

    def take(self, group: Iterable[Received]) -> None:
        if self._told or (second := int(self._clock())) == self._second:
            return
        if second >= self._began + SPELL:
            if self._busy.total() > _BUSY * (second - self._began):
                self._told = True
                log.warning(
                    "QoS 1 messages, such as on %s, make the embedded broker write a gigabyte or more a day, "
                    "which wears out an SD card. Publish streams at QoS 0, or use Mosquitto.",
                    shown(self._busy.most_common(1)[0][0]),
                )
            self._began, self._busy = second, Counter()
        if topic := next((received.message.topic for received in group if received.mid), None):
            self._second = second
            self._busy[topic] += 1
