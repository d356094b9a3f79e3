"""Reminders that no rule raises: the test alert, the daily digest, and a Help tap with no `call` rule."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from carecue.engine.ledger import Ledger
from carecue.engine.reminders import Reminder, Reminders
from carecue.events import Closed
from carecue.fields import Instant, ReminderSettings

TEST_LASTS = 600.0  # no longer than the default `repeat_every`, so that it sounds only once


@dataclass
class _State:
    tested: dict[str, Instant] = field(default_factory=dict)
    digest_day: date | None = None


class Notices:
    def __init__(self, ledger: Ledger, reminders: Reminders) -> None:
        self._ledger, self._reminders = ledger, reminders
        self._state = ledger.restore("notices", _State) or ledger.keep("notices", _State())

    @property
    def digest_day(self) -> date | None:
        return self._state.digest_day

    def tested(self, person: str) -> float | None:
        """When they last answered a test alert."""
        return self._state.tested.get(person)

    def test(self, person: str) -> None:
        """Urgent, since the point is to learn whether an urgent alert would wake them."""
        text = "This is a test. Did it make a sound on your locked, silenced phone? Only then, tap Done."
        expires = self._ledger.now + TEST_LASTS
        alert = Reminder("test-alert", person, person, "missing", text, "A test was asked for.", None, expires, True)
        self._replace(alert, ReminderSettings(to=(person,), escalate=(), repeats=0, urgent=True))

    def test_closed(self, closed: Closed) -> None:
        if closed.cause == "done":
            self._state.tested[closed.key] = self._ledger.now
            self._ledger.touch("notices")

    def digest(self, day: date, texts: Mapping[str, str]) -> None:
        self._state.digest_day = day
        self._ledger.touch("notices")
        for person, text in texts.items():
            expires = self._ledger.now + 20 * 3600
            note = Reminder("daily-digest", person, person, "met", text, "It is time for the digest.", None, expires)
            self._replace(note, ReminderSettings(to=(person,), escalate=(), repeats=0))

    def help(self, person: str) -> None:
        if call := self._reminders.find("screen-help", person):
            self._reminders.resend(call)
            return
        text = f"{self._ledger.site.name(person)} called for help at {self._ledger.clock(self._ledger.now)}."
        call = Reminder("screen-help", person, person, "missing", text, text, through_away=True)
        settings = ReminderSettings(urgent=True).model_copy(update={"repeat_every": 120.0})
        self._reminders.add(call, settings, prompt=False)

    def _replace(self, reminder: Reminder, settings: ReminderSettings) -> None:
        if earlier := self._reminders.find(reminder.rule, reminder.key):
            self._reminders.close(earlier, "There is a newer one.")
        self._reminders.add(reminder, settings, prompt=True)
