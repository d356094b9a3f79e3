"""Answer links: signed, expiring, and good for one person's answer to one reminder.

A token holds no name or id, since every subscriber to a phone topic can read it. It is matched against the
reminders that are open.
"""

import binascii
import hmac
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Iterable

from carecue.engine.reminders import Reminder
from carecue.localtime import DAY

LASTS = DAY
_PART = 16


class BadLink(Exception):
    """The text is for whoever followed it."""


class Links:
    def __init__(self, secret: bytes, base: str | None) -> None:
        self._secret, self.base = secret, base

    def url(self, reminder_id: str, to: str, now: float) -> str | None:
        body = int(now + LASTS).to_bytes(4) + self._mark(f"for {reminder_id} {to}".encode())
        return self.base and f"{self.base}/answer/{urlsafe_b64encode(body + self._mark(body)).decode()}"

    def resolve(self, token: str, reminders: Iterable[Reminder], now: float) -> tuple[Reminder, str] | None:
        """The reminder and who is answering, or None if it is no longer open."""
        try:
            data = urlsafe_b64decode(token)
        except (binascii.Error, ValueError):
            data = b""
        body, signature = data[:-_PART], data[-_PART:]
        if urlsafe_b64encode(data).decode() != token or not hmac.compare_digest(signature, self._mark(body)):
            raise BadLink("This link is not one of ours, or part of it is missing.")
        if int.from_bytes(body[:4]) < now:
            raise BadLink("This link has expired. Use a newer alert, or the board.")
        pairs = ((reminder, to) for reminder in reminders for to in reminder.told)
        return next(((r, to) for r, to in pairs if self._mark(f"for {r.id} {to}".encode()) == body[4:]), None)

    def _mark(self, data: bytes) -> bytes:
        return hmac.digest(self._secret, b"link " + data, "sha256")[:_PART]
