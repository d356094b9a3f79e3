"""An invented household with plain habits, to test behaviour. Scores on it say nothing about accuracy."""

import random
from datetime import datetime, time, timedelta

from support.home import MONDAY

SENSORS = {
    "bed": ("bed", "bedroom"),
    "fridge": ("door", "kitchen"),
    "toaster": ("switch", "kitchen"),
    "sofa": ("chair", "lounge"),
    "basin": ("motion", "bathroom"),
    "pills": ("button", "bathroom"),
}
# For each activity: (seconds after its start, sensor, value).
STEPS = {
    "breakfast": [
        *[(0, "fridge", "on"), (15, "fridge", "off"), (70, "toaster", "on")],
        *[(250, "toaster", "off"), (300, "fridge", "on"), (310, "fridge", "off")],
    ],
    "wash": [(at + 10 * n, "basin", value) for at in range(0, 200, 30) for n, value in enumerate(("on", "off"))],
    "tablets": [(0, "pills", "on"), (20, "pills", "on")],
    "rest": [(0, "sofa", "on"), (3600, "sofa", "off")],
    "sleep": [(0, "bed", "on"), (7 * 3600, "bed", "off")],
}
HOURS = {"wash": 7.2, "breakfast": 8.2, "rest": 14, "tablets": 21, "sleep": 22.5}


def write_household(folder, days=8):
    """A DATA folder for the days before MONDAY."""
    chance, events, activities = random.Random(1), [], []
    for day in range(-days, 0):
        for label, hour in HOURS.items():
            seconds = round(hour * 3600 + chance.uniform(0, 2400))
            start = datetime.combine(MONDAY, time(0)) + timedelta(days=day, seconds=seconds)
            events += [(start + timedelta(seconds=at), sensor, value) for at, sensor, value in STEPS[label]]
            activities.append((start, events[-1][0], label))
    folder.mkdir(exist_ok=True)
    for name, header, rows in (
        ("events", "time,sensor,value", sorted(events)),
        ("activities", "start,end,activity", activities),
        ("sensors", "sensor,kind,room", [(name, *about) for name, about in SENSORS.items()]),
    ):
        (folder / f"{name}.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return folder
