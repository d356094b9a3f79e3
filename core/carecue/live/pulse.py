"""Signs of life for whatever watches carecue. Only the engine's own loop gives them, so they stop when it does."""

from __future__ import annotations

import os
import socket
import threading
from typing import TYPE_CHECKING

from carecue.engine.ledger import Fault
from carecue.live.keeper import DAMAGED, UNSAVED

if TYPE_CHECKING:
    from carecue.live.service import Service

HEARTBEAT_EVERY = 60.0
_WATCHDOG_EVERY = 5.0


def problems(service: Service) -> list[str]:
    """What makes /health red. In the service's own thread."""
    troubles = service.engine.parts.equipment.troubles
    checks = {
        "broker": not service.online or "access" in troubles,
        "store": UNSAVED in troubles or DAMAGED in troubles,
        "plugin": any(key.endswith("/failed") for key in troubles),
        "delivery": any(key.startswith("phone:") for key in troubles),
    }
    return [name for name, failing in checks.items() if failing]


class Pulse:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        asked = os.environ.get("WATCHDOG_USEC", "")
        self._every = min(_WATCHDOG_EVERY, int(asked) / 4e6) if asked.isdecimal() else _WATCHDOG_EVERY
        self._notified = self._called = float("-inf")
        self._ready = False
        self._caller = threading.Thread()

    def beat(self) -> None:
        """After each turn of the loop."""
        service = self._service
        elapsed, url = service.clock.elapsed(), service.site.file.heartbeat
        # A restart mends a stall and nothing else, so systemd hears of no other trouble.
        if elapsed >= self._notified + self._every and self.notify(f"{'' if self._ready else 'READY=1 '}WATCHDOG=1"):
            self._ready, self._notified = True, elapsed
        # When phones cannot be reached, the outside watcher is the only one left who can tell anybody.
        if url and elapsed >= self._called + HEARTBEAT_EVERY and not self._caller.is_alive() and not problems(service):
            self._called = elapsed
            self._caller = threading.Thread(target=self._call, args=[url], name="carecue-heartbeat", daemon=True)
            self._caller.start()

    def notify(self, words: str) -> bool:
        if not self._address:
            return True
        address = "\0" + self._address[1:] if self._address.startswith("@") else self._address
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
                systemd.setblocking(False)
                systemd.sendto("\n".join(words.split()).encode(), address)
        except OSError as error:
            self._fault("systemd", f"cannot be notified ({error.strerror})")
            return False
        return True

    def _call(self, url: str) -> None:
        import httpx

        try:
            with httpx.stream("GET", url, timeout=10) as response:
                failure = None if response.is_success else f"it answered {response.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            failure = type(error).__name__  # its text may quote the address, which is a secret
        if failure:
            self._service.post(lambda: self._fault("heartbeat", f"the watcher was not reached ({failure})"))

    def _fault(self, source: str, text: str) -> None:
        self._service.engine.ledger.faults.append(Fault(source, text))
