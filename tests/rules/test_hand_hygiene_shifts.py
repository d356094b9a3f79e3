"""Random shifts of 10 staff and 20 rooms, judged by a model that knows what everyone really did."""

import random
from collections import Counter
from dataclasses import dataclass, field

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.home import Home

STAFF = [f"s{n}" for n in range(10)]
ROOMS = [f"room-{n}" for n in range(20)]
HALLS = [f"hall-{n}" for n in range(4)]
KINDS = {"drip": "clean", "bedpan": "dirty", "glucose": "both", "pulse": "contact"}
CLEAN_FOR, GRACE = 60, 10
SITE = str(
    {
        "people": {person: {"role": "staff"} for person in STAFF},
        "sensors": {person: {"kind": "badge", "person": person} for person in STAFF}
        | {f"gel-{room}": {"kind": "dispenser", "room": room} for room in ROOMS + HALLS},
        "rules": {"hands": {"use": "hand-hygiene", "staff": STAFF, "rooms": ROOMS, "procedures": KINDS}},
    }
)


@dataclass
class Work:
    """What one person did, in seconds from the start of the shift."""

    moves: list = field(default_factory=list)
    washes: list = field(default_factory=list)
    procedures: list = field(default_factory=list)
    care: list = field(default_factory=list)
    moments: list = field(default_factory=list)

    def place(self, time):
        return next(room for since, room in reversed(self.moves) if since <= time)

    def met(self, moment):
        in_time = (wash for wash in self.washes if moment - CLEAN_FOR <= wash <= moment + GRACE)
        return any(not any(wash < touch <= moment for touch in self.care) for wash in in_time)

    def missed(self):
        return [moment for moment in self.moments if not self.met(moment)]

    def prompts(self):
        """One for each missed wash. Moments within `grace` of each other need one wash, so they get one prompt."""
        missed = self.missed()
        return [now + GRACE for last, now in zip([-99, *missed], missed, strict=False) if now - last > GRACE]


def work(rng, length, diligence):
    did, now = Work([(0, rng.choice(HALLS))]), 100.0

    def pause(low, high):
        nonlocal now
        now += rng.uniform(low, high)
        return now

    def maybe_wash(low, high):
        if rng.random() < diligence:
            did.washes.append(pause(low, high))

    while now < length:
        pause(0, rng.choice([5, 40, 400]))
        maybe_wash(2.5, 9)
        did.moments.append(pause(1, rng.choice([8, 90])))
        did.moves.append((now, rng.choice(ROOMS)))
        # Care that is no procedure cannot be seen. Someone who came in clean, and washes again after `grace` but
        # before that care, is taken to be washing to leave: a known limit, so only the prompted wash that late.
        maybe_wash(2.5, 9 if did.met(now) else 15)
        labels = rng.sample(sorted(KINDS), rng.choice([0, 0, 1, 2, 3]))
        for n, label in enumerate(labels):
            start = pause(11, 70)
            did.procedures.append((label, start, pause(15, 120)))
            did.care.append(now)
            did.moments += [start] * (n > 0 or KINDS[label] in ("clean", "both"))
            did.moments += [now] * (KINDS[label] in ("dirty", "both"))
            maybe_wash(2.5, 15)
        short = not labels and rng.random() < 0.5
        if not labels:
            did.care.append(pause(15, 40) if short else pause(75, 400))
            maybe_wash(2.5, 9)
        did.moments.append(pause(1, 9 if short or labels else 80))
        did.moves.append((now, rng.choice(HALLS)))
    return did


def run(shift, always_dispensers=False):
    """A wash is a press where nobody else is near, and otherwise comes from the wrist."""
    home, steps = Home(SITE, "07:00"), []
    zero = home.now
    for person, did in shift.items():
        steps += [(time, home.sensor, (person, room), {}) for time, room in did.moves]
        for time in did.washes:
            room = did.place(time)
            if always_dispensers or [other.place(time) for other in shift.values()].count(room) == 1:
                steps.append((time, home.sensor, (f"gel-{room}", "on"), {}))
            else:
                steps.append((time, home.observe, ("wash_hands", person), {}))
        for label, start, end in did.procedures:
            steps.append((start, home.observe, (label, person), {"start": zero + start}))
            steps.append((end, home.observe, (label, person), {"start": zero + start, "end": zero + end}))
    for time, act, arguments, more in sorted(steps, key=lambda step: step[0]):
        act(zero + time, *arguments, **more)
    home.until(home.now + 600)
    sent = {p: [home.time(r["time"]) - zero for r in home.reminders(state="raised", to=p)] for p in shift}
    return sent, Counter(record["values"]["outcome"] for record in home.records("measure"))


def check(rng, length, diligence):
    shift = {person: work(rng, length, diligence) for person in STAFF}
    sent, outcomes = run(shift)
    for person, did in shift.items():
        assert sent[person] == pytest.approx(did.prompts(), abs=1e-3)
    assert outcomes.total() == sum(len(did.moments) for did in shift.values())
    assert outcomes["prompted"] + outcomes["missed"] == sum(len(did.missed()) for did in shift.values())
    assert outcomes["unknown"] == 0
    return outcomes


def test_a_twelve_hour_shift_gives_a_prompt_for_every_missed_wash_and_for_no_other():
    outcomes = check(random.Random(1), 12 * 3600, 0.6)
    assert min(outcomes[outcome] for outcome in ("unprompted", "prompted", "missed")) > 100


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.floats(0, 1))
def test_so_does_any_shift(seed, diligence):
    check(random.Random(seed), 2400, diligence)


def test_when_all_share_the_dispensers_few_prompts_are_needless():
    """Nothing says who pressed, so here the rule must guess, and should err towards silence."""
    rng = random.Random(2)
    shift = {person: work(rng, 4 * 3600, 0.6) for person in STAFF}
    sent, outcomes = run(shift, always_dispensers=True)
    given = {(person, round(time, 2)) for person, times in sent.items() for time in times}
    owed = {(person, round(time + GRACE, 2)) for person, did in shift.items() for time in did.missed()}
    wanted = {(person, round(time, 2)) for person, did in shift.items() for time in did.prompts()}
    print(f"{len(wanted & given)} of {len(wanted)} sent, {len(given - owed)} of {len(given)} needless, {outcomes}")
    assert len(given - owed) < 0.02 * len(given)
    assert len(wanted & given) > 0.8 * len(wanted)
