"""Equipment and gap notices: one per cause, however many sensors it touches."""

from dataclasses import dataclass, field

from carecue.engine.ledger import Ledger
from carecue.engine.reminders import Reminder, Reminders
from carecue.events import BlindSpot, Closed
from carecue.fields import Instant
from carecue.localtime import DAY

OWN_RULES = ("equipment", "gap", "daily-digest", "test-alert", "screen-help")
# These inform, and wait for no answer.
NOTES = ("gap", "daily-digest")
LEAST_GAP_TOLD = 300.0
_FLAPPING = 3600.0


@dataclass
class Trouble:
    """`cause` heads the notice, which names every `subject` that shares it."""

    cause: str
    subject: str
    advice: str
    due: Instant
    blinding: bool
    notice: str | None = None


@dataclass
class _State:
    troubles: dict[str, Trouble] = field(default_factory=dict)
    last_told: dict[str, Instant] = field(default_factory=dict)
    notices: int = 0


class Equipment:
    def __init__(self, ledger: Ledger, reminders: Reminders) -> None:
        self._ledger, self._reminders = ledger, reminders
        self._settings = ledger.site.file.equipment
        self._state = ledger.restore("equipment", _State) or ledger.keep("equipment", _State())
        ledger.timer_handlers["equipment"] = self._on_timer

    @property
    def troubles(self) -> dict[str, Trouble]:
        return self._state.troubles

    def report(
        self, key: str, cause: str, subject: str, advice: str, *, blinding: bool = True, after: float = 0.0
    ) -> None:
        if (known := self.troubles.get(key)) is not None:
            if not known.notice and (known.cause, known.subject, known.advice) != (cause, subject, advice):
                known.cause, known.subject, known.advice = cause, subject, advice
                self._ledger.touch("equipment")
            return
        # The wait rides out a reboot, and lets sensors that fail together share a notice.
        due = self._ledger.now + max(after, self._settings.after)
        if key in self._state.last_told:
            due = max(due, self._state.last_told[key] + _FLAPPING)
        self.troubles[key] = Trouble(cause, subject, advice, due, blinding)
        self._ledger.deadlines.set("equipment", key, due)
        self._ledger.touch("equipment")

    def clear(self, key: str, reason: str = "It is working again.") -> None:
        if (trouble := self.troubles.pop(key, None)) is None:
            return
        self._ledger.deadlines.cancel("equipment", key)
        self._ledger.touch("equipment")
        if trouble.notice and (notice := self._reminders.find("equipment", trouble.notice)):
            if rest := [other for other in self.troubles.values() if other.notice == trouble.notice]:
                notice.text = _text(rest)
                self._reminders.touch(notice)
            else:
                self._reminders.close(notice, reason, "met")

    def on_closed(self, closed: Closed) -> None:
        """A carer said `done`. If we still cannot see a day later, they hear again; `skip` ends that."""
        for key, trouble in self.troubles.items():
            if trouble.notice == closed.key and trouble.blinding and closed.cause == "done":
                trouble.notice, trouble.due = None, self._ledger.now + DAY
                self._ledger.deadlines.set("equipment", key, trouble.due)
                self._ledger.touch("equipment")

    def tell_of_gap(self, gap: BlindSpot) -> None:
        if (gap.end or gap.start) - gap.start < LEAST_GAP_TOLD:
            return
        if earlier := self._reminders.find("gap", "gap"):
            self._reminders.close(earlier, "There has been another gap since.")
        text = f"Monitoring had a gap: {gap}. Anything that happened then may not have been seen."
        notice = Reminder("gap", "gap", None, "unknown", text, f"{gap}.", expires=self._ledger.now + DAY)
        once = self._settings.model_copy(update={"repeats": 0, "escalate": (), "urgent": False})
        self._reminders.add(notice, once, prompt=False)

    def _on_timer(self, key: str) -> None:
        if (first := self.troubles.get(key)) is None:
            return
        now, state = self._ledger.now, self._state
        state.notices += 1
        state.last_told = {k: told for k, told in state.last_told.items() if told > now - _FLAPPING}
        group = {
            k: trouble
            for k, trouble in self.troubles.items()
            if trouble.cause == first.cause and not trouble.notice and trouble.due <= now + self._settings.after
        }
        for member, trouble in group.items():
            trouble.notice, state.last_told[member] = str(state.notices), now
            self._ledger.deadlines.cancel("equipment", member)
        self._ledger.touch("equipment")
        text = _text(list(group.values()))
        notice = Reminder("equipment", str(state.notices), None, "unknown", text, f"{first.cause}.")
        self._reminders.add(notice, self._settings, prompt=False)


def _text(troubles: list[Trouble]) -> str:
    names = sorted({trouble.subject for trouble in troubles})
    listed = ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
    return f"{troubles[0].cause}: {listed}. {troubles[0].advice}"
