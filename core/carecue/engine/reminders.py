"""The life of a reminder: raise, repeat, escalate, close. What an answer does is in answers.py.

Invariants:
- Only evidence, an answer, its expiry or an away period closes a reminder. A delivery never does.
- Each reminder has one deadline, and `tick` sends at most one message per person however late it runs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from carecue.engine.away import Away
from carecue.engine.ledger import Ledger
from carecue.engine.plan import Step, may_disturb, plan_steps, recipients
from carecue.events import Closed, Verdict
from carecue.fields import Instant, ReminderSettings

Answer = Literal["done", "seen", "snooze", "skip"]
MOST_REPEATS = 10
LEAST_GAP = 1.0
LONGEST_REST = 1800.0
WORD_LASTS = 12 * 3600.0


@dataclass
class Reminder:
    rule: str
    key: str
    person: str | None
    verdict: Verdict
    text: str
    reason: str
    carer_text: str | None = None
    expires: Instant | None = None
    through_away: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    through_quiet: bool = False
    id: str = ""
    urgent: bool = False
    steps: list[Step] = field(default_factory=list)
    repeat_every: float = 600.0
    repeats: int = 0
    snooze: float = 600.0
    raised: Instant = 0.0
    began: Instant = 0.0  # of this round of the list
    round: int = 0
    step: int = -1
    repeats_left: int = 0
    next_repeat: Instant | None = None
    paused: Instant | None = None
    pauses: int = 0
    held: Instant | None = None  # by its rule, while what was asked for seems to be under way
    state: str = "held"
    told: list[str] = field(default_factory=list)
    owed: dict[str, str] = field(default_factory=dict)  # person -> the state to send them
    skipped_by: str | None = None
    paused_by: str | None = None
    prompts: int = 0  # messages to its own person, so that a screen knows when to speak again

    def unheard(self) -> Step | None:
        """If only its own person has heard of it, the next step that reaches someone else before it expires."""
        if self.expires is None or any(other != self.person for other in self.told):
            return None
        steps = (step for step in self.steps[self.step + 1 :] if self.began + step.after < self.expires)
        return next((step for step in steps if any(other != self.person for other in step.to)), None)


@dataclass
class _Totals:
    serials: dict[str, int] = field(default_factory=dict)
    last_sent: dict[str, Instant] = field(default_factory=dict)


class Reminders:
    def __init__(
        self,
        ledger: Ledger,
        away: Away,
        on_resend: Callable[[Reminder], None],
        on_closed: Callable[[Reminder, Closed], None],
    ) -> None:
        self._ledger, self._site, self._away = ledger, ledger.site, away
        self._on_resend, self.on_closed = on_resend, on_closed
        self._totals = ledger.restore("reminders", _Totals) or ledger.keep("reminders", _Totals())
        saved = (ledger.restore(key, Reminder) for key in ledger.saved_keys("reminder:"))
        self.open = {reminder.id: reminder for reminder in saved if reminder}
        self._by_key = {(reminder.rule, reminder.key): reminder for reminder in self.open.values()}
        self._min_gap = max(self._site.file.min_gap, LEAST_GAP)
        ledger.timer_handlers["reminder"] = self._on_timer

    def reconcile(self, rules: Iterable[str]) -> None:
        """Fit the open reminders to a site file that may have been edited since they were raised."""
        people = self._site.people
        for reminder in list(self.open.values()):
            if reminder.rule not in rules or (reminder.person and reminder.person not in people):
                self.close(reminder, "Its rule or person was taken out of the site file.")
                continue
            for step in reminder.steps:
                step.to = [p for p in step.to if p in people] or list(self._site.carers or people)
            reminder.owed = {p: state for p, state in reminder.owed.items() if p in people}
            if ("reminder", reminder.id) not in self._ledger.deadlines.due:
                self._wake(reminder)

    def find(self, rule: str, key: str) -> Reminder | None:
        return self._by_key.get((rule, key))

    def add(self, reminder: Reminder, settings: ReminderSettings, prompt: bool) -> bool:
        """Open a reminder, unless its person is away."""
        ledger, now = self._ledger, self._ledger.now
        if not reminder.through_away and (until := self._away.until(reminder.person)):
            name = self._site.name(reminder.person or "")
            self.note(reminder, f"Nothing was sent: {name} is away until {ledger.clock(until)}.", "unknown")
            return False
        serial = self._totals.serials[reminder.rule] = self._totals.serials.get(reminder.rule, 0) + 1
        ledger.touch("reminders")
        reminder.id = f"{reminder.rule}-{self._site.calendar.day(now):%Y%m%d}-{serial}"
        reminder.urgent, reminder.snooze = settings.urgent, settings.snooze
        reminder.repeats = min(settings.repeats, MOST_REPEATS)
        reminder.repeat_every = max(settings.repeat_every, self._min_gap)
        reminder.steps = plan_steps(self._site, settings, reminder.person, prompt, self._is_absent)
        reminder.raised = now
        # While the whole list is in quiet hours its clock waits, or all would be told at once in the morning.
        reminder.began = min(self._free_at(reminder, p) for step in reminder.steps for p in step.to)
        first = min(self._free_at(reminder, person) for person in reminder.steps[0].to)
        if first > now:
            self.note(reminder, f"Held for quiet hours, which end at {ledger.clock(first)}. {reminder.reason}")
        self.open[reminder.id] = self._by_key[reminder.rule, reminder.key] = reminder
        ledger.keep(f"reminder:{reminder.id}", reminder)
        self.tick(reminder)
        return True

    def note(self, reminder: Reminder, reason: str, verdict: Verdict | None = None) -> None:
        fields = {"rule": reminder.rule, "person": reminder.person, "verdict": verdict or reminder.verdict}
        self._ledger.record("decision", **fields, reason=reason)

    def touch(self, reminder: Reminder) -> None:
        self._ledger.touch(f"reminder:{reminder.id}")

    def resend(self, reminder: Reminder) -> None:
        """Repeat as soon as the least gap allows, ending any pause."""
        reminder.paused = None
        self._repeat(reminder)
        self._wake(reminder)

    def hold(self, reminder: Reminder, until: float) -> None:
        reminder.held = until
        self._wake(reminder)

    def escalate(self, reminder: Reminder) -> bool:
        """Go straight on to the next step that reaches someone other than its person, if there is one."""
        for step in reminder.steps[reminder.step + 1 :]:
            if any(other != reminder.person for other in step.to):
                reminder.began = min(reminder.began, self._ledger.now - step.after)
                reminder.paused = None
                self._wake(reminder)
                return True
        return False

    def close(self, reminder: Reminder, reason: str, verdict: Verdict | None = None, **more: Any) -> None:
        del self.open[reminder.id], self._by_key[reminder.rule, reminder.key]
        self._ledger.drop(f"reminder:{reminder.id}")
        self._ledger.deadlines.cancel("reminder", reminder.id)
        reminder.verdict = verdict or reminder.verdict
        if not reminder.told:
            self.note(reminder, f"Closed before anything was sent. {reason}")
        self.tell_all(reminder, "closed", reason, **more)

    def person_left(self, person: str) -> None:
        for reminder in list(self.open.values()):
            if reminder.person == person and not reminder.through_away:
                self.close(reminder, f"{self._site.name(person)} is away.")
                self.on_closed(reminder, Closed(reminder.key, "away"))

    def _is_absent(self, person: str) -> bool:
        return self._away.until(person) is not None or self._site.off_duty(person, self._ledger.now)

    def _current(self, reminder: Reminder) -> list[str]:
        return recipients(self._site, reminder.steps[reminder.step], reminder.person, self._is_absent)

    def _on_timer(self, reminder_id: str) -> None:
        if reminder := self.open.get(reminder_id):
            self.tick(reminder)

    def tick(self, reminder: Reminder) -> None:
        now = self._ledger.now
        if reminder.expires is not None and now >= reminder.expires:
            if reminder.told and (step := reminder.unheard()):
                self._leave_word(reminder, step)
            self.close(reminder, "Its time has passed." if reminder.told else "Its time passed in quiet hours.")
            self.on_closed(reminder, Closed(reminder.key, "expired"))
            return
        if reminder.held is not None and now < reminder.held:
            self._ledger.deadlines.set("reminder", reminder.id, min(reminder.held, reminder.expires or reminder.held))
            return
        if reminder.paused is not None and now >= reminder.paused:
            reminder.paused = None
            reminder.next_repeat = now + reminder.repeat_every
            self._repeat(reminder)
        if reminder.paused is None:
            self._move_on(reminder)
            if any(self._due_at(reminder, person) <= now for person in reminder.owed):
                if now > reminder.raised:
                    self._on_resend(reminder)
                self._send_owed(reminder)
        if reminder.id in self.open:
            self.schedule(reminder)

    def _leave_word(self, reminder: Reminder, step: Step) -> None:
        """A gap swallowed the carers' turn. It is too late to prompt, but they must hear how it was left."""
        self._on_resend(reminder)
        reason = f"The reminder sent at {self._ledger.clock(reminder.raised)} ran out before a carer could be told."
        text = f"{reminder.carer_text or reminder.text} {reason}"
        word = Reminder("gap", reminder.id, reminder.person, "unknown", text, reason)
        word.expires = self._ledger.now + WORD_LASTS
        self.add(word, ReminderSettings(to=tuple(step.to), escalate=(), repeats=0), prompt=False)

    def _move_on(self, reminder: Reminder) -> None:
        now, before = self._ledger.now, reminder.step
        while (due := self._next_step_at(reminder)) is not None and due <= now:
            reminder.step += 1
            for person in self._current(reminder):
                if reminder.round:
                    reminder.owed[person] = "repeated"
                else:
                    reminder.owed[person] = "escalated" if reminder.step or reminder.skipped_by else "raised"
        if reminder.step != before:
            reminder.repeats_left = 0 if reminder.round else reminder.repeats
            reminder.next_repeat = now + self._rest(reminder)
        elif reminder.next_repeat is not None and reminder.next_repeat <= now:
            reminder.next_repeat = None
            if reminder.repeats_left:
                reminder.repeats_left -= 1
                reminder.next_repeat = now + reminder.repeat_every
                self._repeat(reminder)
            elif reminder.urgent and self._next_step_at(reminder) is None:
                # After a resident's skip the list begins with a later step, which must not be waited for again.
                reminder.round, reminder.step, reminder.began = reminder.round + 1, -1, now - reminder.steps[0].after
                self._move_on(reminder)

    def _rest(self, reminder: Reminder) -> float:
        """Each further round of an urgent alert waits longer, so that it cannot use up a day's quota."""
        longer: float = reminder.repeat_every * 2 ** min(reminder.round, 12)
        return max(reminder.repeat_every, min(longer, LONGEST_REST))

    def _next_step_at(self, reminder: Reminder) -> float | None:
        rest = reminder.steps[reminder.step + 1 :]
        return reminder.began + rest[0].after if rest else None

    def _repeat(self, reminder: Reminder) -> None:
        for person in self._current(reminder) if reminder.step >= 0 else ():
            reminder.owed.setdefault(person, "repeated")

    def _free_at(self, reminder: Reminder, person: str) -> float:
        now = self._ledger.now
        return now if reminder.urgent or reminder.through_quiet else may_disturb(self._site, person, now)

    def _due_at(self, reminder: Reminder, person: str) -> float:
        due = self._free_at(reminder, person)
        if reminder.owed[person] == "repeated" and person in self._totals.last_sent:
            return max(due, self._totals.last_sent[person] + self._min_gap)
        return due

    def _send_owed(self, reminder: Reminder) -> None:
        now, first = self._ledger.now, not reminder.told
        for person, state in list(reminder.owed.items()):
            if reminder.id not in self.open or self._due_at(reminder, person) > now:
                continue
            del reminder.owed[person]
            reminder.state = "raised" if first else state
            if person not in reminder.told:
                reminder.told.append(person)
                # After quiet hours, the next repeat counts from the first message that was really sent.
                if reminder.next_repeat is not None:
                    reminder.next_repeat = max(reminder.next_repeat, now + reminder.repeat_every)
            reminder.prompts += person == reminder.person
            self._totals.last_sent[person] = now
            self._ledger.touch("reminders")
            self._tell(reminder, person, reminder.reason)

    def schedule(self, reminder: Reminder) -> None:
        times = [reminder.expires, reminder.paused]
        if reminder.paused is None:
            times += [self._next_step_at(reminder), reminder.next_repeat]
            times += [self._due_at(reminder, person) for person in reminder.owed]
        if (due := min((time for time in times if time is not None), default=None)) is not None:
            self._ledger.deadlines.set("reminder", reminder.id, due)
        self.touch(reminder)

    def _wake(self, reminder: Reminder) -> None:
        self._ledger.deadlines.set("reminder", reminder.id, self._ledger.now)
        self.touch(reminder)

    def tell_all(self, reminder: Reminder, state: str, reason: str, **more: Any) -> None:
        reminder.state = state
        for person in reminder.told:
            self._tell(reminder, person, reason, **more)

    def _tell(self, reminder: Reminder, to: str, reason: str, **more: Any) -> None:
        text = reminder.text if to == reminder.person else reminder.carer_text or reminder.text
        if reminder.skipped_by and to != reminder.skipped_by:
            text = f"{self._site.name(reminder.skipped_by)} chose to skip this. {text}"
        self._ledger.record(
            "reminder",
            id=reminder.id,
            rule=reminder.rule,
            person=reminder.person,
            to=to,
            state=reminder.state,
            verdict=reminder.verdict,
            text=text,
            reason=reason,
            urgent=reminder.urgent,
            raised=self._ledger.iso(reminder.raised),
            expires=self._ledger.iso(reminder.expires),
            **({"details": dict(reminder.details)} if reminder.details else {}),
            **more,
        )
