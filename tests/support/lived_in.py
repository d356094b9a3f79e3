"""Made-up sites with some history, for looking at the pages."""

import random
from contextlib import closing

from carecue.store.store import Store
from support.home import Home

NAMES = "Ada Ben Cleo Dev Edith Farouk Gwen Hiro Ines Jamal Kate Luca Mei Nora Omar Priya Quentin Rosa Stan Tove"
FIRST = NAMES.split()
LAST = ["Okafor", "Lindqvist-Marsh"]
HOME = """
people:
  alex: {name: Alex, room: Flat 2}
  sam: {role: caregiver}
sensors:
  bed: {kind: bed, room: bedroom, person: alex}
  mat: {kind: pressure-mat, person: alex, rows: 64, columns: 32, silent_after: never}
  hall: {kind: motion, room: hall, suspect_after: never}
  lounge: {kind: motion, room: lounge, suspect_after: never}
  pillbox: {kind: door, room: kitchen}
  fridge: {kind: door, room: kitchen}
recognizers:
  pills: {use: sensor-activity, person: alex, activity: morning_tablets, sensors: pillbox}
  meal: {use: sensor-activity, person: alex, activity: lunch, sensors: fridge}
rules:
  morning-pills: {use: routine, person: alex, activity: morning_tablets, from: "06:00", by: "09:00",
    say: Time for your tablets.}
  lunch: {use: routine, person: alex, activity: lunch, from: "11:30", by: "13:30",
    say: It is lunchtime. There is soup in the fridge.}
  walk: {use: routine, person: alex, activity: a walk, from: "14:00", by: "17:00"}
  turns: {use: reposition, person: alex, every: 3h}
"""


def _save(home, folder):
    changes = home.player.engine.ledger.take_changes()
    changes.records = home.player.records
    with closing(Store.open(folder / "data", home.site.id)) as store:
        store.commit(changes)


def one_resident(folder, days=28):
    """Alex needs fewer prompts as the weeks go by. Gives the site, and the time that it has reached."""
    home, dice = Home(HOME, folder=folder), random.Random(1)
    for day in range(days + 1):
        home.sensor(f"00:00 +{day}d", "bed", "on")
        for when, side in (("00:01", "left"), ("02:20", "supine"), ("04:45", "right")):
            home.observe(f"{when} +{day}d", side)
        home.sensor(f"07:05 +{day}d", "bed", "off").observe(home.now, "out_of_bed").pulse(home.now + 60, "hall", "2m")
        home.pulse(f"{'07:40' if dice.random() < 0.3 + day / 45 else '09:12'} +{day}d", "pillbox", "1m")
        home.pulse(f"09:30 +{day}d", "lounge", "80m")
        if day == days:
            break
        home.pulse(f"{'12:30' if dice.random() < 0.7 else '13:45'} +{day}d", "fridge", "2m")
        home.observe(f"15:00 +{day}d", "a walk").pulse(f"19:00 +{day}d", "lounge", "2h")
    home.sensor(f"11:00 +{days}d", "hall", "unknown").sensor(f"11:40 +{days}d", "hall", "off").until(f"13:41 +{days}d")
    _save(home, folder)
    return HOME, home.now


def forty_residents(folder):
    people = {f"r{n}": f"{FIRST[n % 20]} {LAST[n // 20]}" for n in range(1, 40)} | {"r0": "Ada Okafor"}
    lines = ["people:", *(f"  {key}: {{name: {name}, room: Room {int(key[1:]) + 1}}}" for key, name in people.items())]
    lines += ["  sam: {role: caregiver}", "  jo: {role: caregiver}", "sensors:"]
    lines += [f"  {key}-bed: {{kind: bed, person: {key}, name: Bed {int(key[1:]) + 1} pad}}" for key in people]
    lines += ["rules:", "  bell: {use: call, person: r7}"]
    lines += [f"  {key}-turns: {{use: reposition, person: {key}, every: 3h, to: sam}}" for key in people]
    for key in list(people)[::4]:
        lines.append(f"  {key}-pills: {{use: routine, person: {key}, activity: tablets, from: '00:00', by: '06:30'}}")
    text = "\n".join(lines)
    home, dice = Home(text, folder=folder), random.Random(2)
    for key in people:
        home.sensor("00:00", f"{key}-bed", "on").observe("00:00", "supine", key)
    for minute, key in sorted((dice.randrange(20, 175), key) for key in people if key not in ("r3", "r12")):
        home.observe(home.time("00:00") + 60 * minute, dice.choice(["left", "right"]), key)
    home.sensor("02:56", "r20-bed", "unknown").away("02:57", "3d", "r30").observe("02:58", "tablets", "r1")
    home.answer("03:12", "seen", by="jo", rule="r12-turns").observe("03:13", "help", "r7").until("03:14")
    _save(home, folder)
    return text, home.now
