"""What a person's answer does to a reminder.

Invariants:
- Every pause ends, and there are only so many of them. None outlasts a prompt that has yet to reach a carer.
- A resident's skip closes nothing while there is a carer to tell.
"""

from carecue.engine.ledger import Ledger
from carecue.engine.plan import Step, carers_of
from carecue.engine.reminders import Answer, Reminder, Reminders
from carecue.events import Closed

MOST_PAUSES = 3
SEEN_FOR = 900.0
URGENT_PAUSE = 300.0


class Answers:
    def __init__(self, ledger: Ledger, reminders: Reminders) -> None:
        self._ledger, self._site, self._reminders = ledger, ledger.site, reminders

    def take(self, reminder_id: str, answer: Answer, by: str | None) -> str | None:
        """Gives the reason, if the answer changed nothing."""
        reminder = self._reminders.open.get(reminder_id)
        known = {"rule": reminder.rule, "person": reminder.person} if reminder else {}
        ignored = self._objection(reminder, answer, by) if reminder else "It has already been dealt with."
        self._ledger.record("answer", id=reminder_id, answer=answer, by=by, **known, ignored=ignored)
        if reminder and not ignored:
            self._apply(reminder, answer, by)
        return ignored

    def _apply(self, reminder: Reminder, answer: Answer, by: str | None) -> None:
        who = self._site.name(by) if by else "Someone"
        if answer == "done":
            self._reminders.close(reminder, f"{who} said that it is done.", "met", by=by)
            self._reminders.on_closed(reminder, Closed(reminder.key, "done", by))
        elif answer != "skip":
            self._pause(reminder, answer, who, by)
        elif not self._pass_on_skip(reminder, by):
            self._reminders.close(reminder, f"{who} chose to skip it.", by=by)
            self._reminders.on_closed(reminder, Closed(reminder.key, "skip", by))

    def _is_resident(self, person: str | None) -> bool:
        return person is not None and self._site.people[person].role == "resident"

    def _objection(self, reminder: Reminder, answer: Answer, by: str | None) -> str | None:
        if answer == "skip":
            again = reminder.skipped_by and by in (None, reminder.skipped_by)
            return "A carer has already been told of the skip." if again else None
        if answer == "done":
            return None
        if reminder.paused is not None:
            return "It is already paused."
        if reminder.pauses >= MOST_PAUSES:
            return f"It has already been put off {MOST_PAUSES} times."
        if self._is_resident(by) and by not in reminder.steps[max(reminder.step, 0)].to:
            return "It is with a carer now."
        return None

    def _pause(self, reminder: Reminder, answer: Answer, who: str, by: str | None) -> None:
        length = reminder.snooze if answer == "snooze" else SEEN_FOR
        reminder.paused = self._ledger.now + (min(length, URGENT_PAUSE) if reminder.urgent else length)
        if reminder.expires is not None and reminder.paused >= reminder.expires and (step := reminder.unheard()):
            # Or putting a prompt off would see it out, with no carer ever told.
            reminder.paused = max(self._ledger.now, reminder.began + step.after)
        reminder.pauses, reminder.paused_by = reminder.pauses + 1, by
        reminder.owed = {person: state for person, state in reminder.owed.items() if state != "repeated"}
        until = self._ledger.clock(reminder.paused)
        if answer == "snooze":
            self._reminders.tell_all(reminder, "snoozed", f"{who} snoozed it until {until}.", by=by)
        else:
            self._reminders.tell_all(reminder, "seen", f"{who} has seen it. Unless done, it returns at {until}.", by=by)
        self._reminders.schedule(reminder)

    def _pass_on_skip(self, reminder: Reminder, by: str | None) -> bool:
        """A resident's skip goes to a carer. So does one from nobody in particular, if a resident was told."""
        resident = by or next((person for person in reminder.told if person == reminder.person), None)
        if resident is None or not self._is_resident(resident):
            return False
        steps = [Step(s.after, to) for s in reminder.steps if (to := [p for p in s.to if p != resident])]
        if not (steps := steps or [Step(0.0, carers_of(self._site, resident))])[0].to:
            return False
        reminder.skipped_by = resident
        reminder.steps, reminder.step = steps, -1
        # A skip that waited out a gap fell due before the expiry, so word of it is still left for a carer.
        due = self._ledger.now if reminder.expires is None else min(self._ledger.now, reminder.expires - 1)
        reminder.began = due - steps[0].after
        reminder.paused = None
        reminder.owed.clear()
        self._reminders.tick(reminder)
        return True
