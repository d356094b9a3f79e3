"""The site that the care unit's benchmarks run: every recognizer and rule, and the models that they need."""

import json
import shutil
import tempfile
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.speed.rig import HOME
from benchmarks.speed.unit_load import DATA, EXTRAS_EVERY, WAYS, Ward, getting_up

from carecue import Example, Model, Recording, Samples, Span, Training
from carecue.engine.engine import Engine
from carecue.engine.ledger import Changes
from carecue.files.document import Document
from carecue.learn.datasets import Reader
from carecue.learn.workflow import fit
from carecue.site.load import build_site
from carecue.store.store import Store
from carecue_plugins.recognizers.bed_mobility.learner import MobilityLearner
from carecue_plugins.recognizers.home_adl.learner import HomeAdlLearner
from carecue_plugins.recognizers.nursing.learner import NursingLearner
from carecue_plugins.recognizers.trunk_posture.learner import TrunkLearner

MODELS = HOME / "models"  # kept from run to run
PROCEDURES = {"dusting": "dirty", "ironing": "clean", "brush_hair": "contact"}  # stand-ins, as in docs/nursing.md
ROOM = {"bedroom_bed": "pad", "bathroom_basin": "motion", "bathroom_cabinet": "box"}  # a real home's sensors, and ours


def _room_example() -> Example:
    (home,) = Reader("on/off").folder(DATA / "homes" / "ordonez-a")
    return replace(
        home,
        sensors={name: home.sensors[name] for name in ROOM},
        events=[event for event in home.events if event.sensor in ROOM],
        truth=[span for span in home.truth if span.label.lower() in ("sleeping", "grooming", "toileting")],
    )


def _some_people(name: str, count: int) -> list[Example]:
    """Reading a whole set takes a minute."""
    source = DATA / "wearables" / name
    head, *rows = (source / "index.csv").read_text().splitlines()
    people = sorted({row.split(",")[1] for row in rows})[:count]
    rows = [row for row in rows if row.split(",")[1] in people]
    with tempfile.TemporaryDirectory() as folder:
        for row in rows:
            shutil.copy(source / row.split(",")[0], folder)
        Path(folder, "index.csv").write_text("\n".join([head, *rows]))
        return Reader("accelerometer").folder(Path(folder))


def _nursing() -> Model:
    return fit(NursingLearner(), _some_people("paal", 3), Training("network", tuple(PROCEDURES)))


def _trunk() -> Model:
    return fit(TrunkLearner(), _some_people("pdiot", 4), Training(TrunkLearner.methods[0]))


def room_model() -> Model:
    return fit(HomeAdlLearner(), [_room_example()], Training("trees"))


def _mobility() -> Model:
    random, examples = np.random.default_rng(1), []
    for n, way in enumerate(list(WAYS) * 6):
        values = np.r_[np.zeros(400), getting_up(way, random), np.zeros(400)]
        recording = Recording(Path(way), values + random.normal(0, 2, len(values)), np.arange(len(values)) / 100)
        end = len(values) / 100
        examples.append(Example(way, str(n), "simulated", 0, end, {}, {"s": recording}, [], [Span(way, 0, end)]))
    return fit(MobilityLearner(), examples, Training("wdm-cep"))


def model_file(name: str) -> Path:
    makers = {
        "nursing": _nursing,
        "mobility": _mobility,
        "trunk": _trunk,
        "room": room_model,
    }
    if not (path := MODELS / f"{name}.npz").exists():
        makers[name]().save(path)
    return path


def _bed(site: dict[str, Any], n: int, due: float, home: bool) -> None:
    person, room = f"resident{n}", f"room{n}"
    own, here = {"person": person}, {"room": room, "silent_after": "1d"}
    site["people"][person] = {"role": "resident", "room": room}
    site["sensors"] |= {
        f"mat{n}": {"kind": "pressure-mat", **own, "rows": 64, "columns": 32, "rate_hz": 1},
        f"wrist{n}": {"kind": "accelerometer", **own, "rate_hz": 50},
        f"pad{n}": {"kind": "bed", **own, **here},
        f"motion{n}": {"kind": "motion", **here},
        f"box{n}": {"kind": "door", **here},
        f"bell{n}": {"kind": "button", **own, **here},
        f"gel{n}": {"kind": "dispenser", **here},
    }
    site["recognizers"] |= {
        f"lying{n}": {"use": "posture", "sensor": f"mat{n}"},
        f"washing{n}": {"use": "wrist-adl", "sensor": f"wrist{n}", "rooms": [room]},
        f"turning{n}": {"use": "turning", "sensor": f"wrist{n}", "min_duration": "10s"},
        f"pills{n}": {"use": "sensor-activity", **own, "activity": "take_pills", "sensors": [f"box{n}"]},
        f"day{n}": {"use": "home-adl", **own, "model": f"models/room{n}.npz"},
    }
    opens, by = (datetime.fromtimestamp(time, UTC).strftime("%H:%M:%S") for time in (due - 10, due))
    steps = [{"name": "Wash your hands", "activity": "wash_hands"}, {"name": "Brush", "activity": "brush_teeth"}]
    site["rules"] |= {
        f"tablets{n}": {"use": "routine", **own, "activity": "take_pills", "from": opens, "by": by},
        f"turns{n}": {"use": "reposition", **own, "every": "2h"},
        f"up{n}": {"use": "bed-exit", **own},
        f"help{n}": {"use": "call", **own},
        f"quiet{n}": {"use": "inactivity", **own, "sensors": [f"motion{n}"], "beds": [f"pad{n}"]},
        f"lid{n}": {"use": "left-on", **own, "sensor": f"box{n}", "thing": "door"},
        f"wash{n}": {"use": "task", **own, "start": {"sensor": f"box{n}"}, "steps": steps},
    }
    if home:
        return
    site["sensors"][f"piezo{n}"] = {"kind": "piezo", **own, "rate_hz": 100}
    site["recognizers"][f"rising{n}"] = {"use": "bed-mobility", "sensor": f"piezo{n}", "model": "models/mobility.npz"}
    if n % EXTRAS_EVERY == EXTRAS_EVERY - 1:
        site["sensors"][f"chest{n}"] = {"kind": "accelerometer", **own, "rate_hz": 50}
        site["sensors"][f"scale{n}"] = {"kind": "weight", **own, **here}
        site["recognizers"][f"trunk{n}"] = {"use": "trunk-posture", "sensor": f"chest{n}", "model": "models/trunk.npz"}
        site["recognizers"][f"weighing{n}"] = {"use": "load-cell", "sensors": [f"scale{n}"]}


def write_site(folder: Path, ward: Ward, routines: tuple[float, float], **more: object) -> Path:
    """One routine for each bed falls due between the two times of `routines`."""
    site: dict[str, Any] = {"people": {"carer": {"role": "caregiver"}}, "sensors": {}, "recognizers": {}, "rules": {}}
    (folder / "models").mkdir()
    room = Model.load(model_file("room"))
    for n in range(ward.beds):
        _bed(site, n, routines[0] + (routines[1] - routines[0]) * (n + 0.5) / ward.beds, home=not ward.nurses)
        # home-adl learns one person's habits, so each bed has a model of its own.
        sensors = {f"{ROOM[name]}{n}": known for name, known in room.params["sensors"].items()}
        replace(room, params={**room.params, "sensors": sensors}).save(folder / "models" / f"room{n}.npz")
    nurses = [f"nurse{n}" for n in range(ward.nurses)]
    for n, nurse in enumerate(nurses):
        site["people"][nurse], wrist = {"role": "staff"}, f"nurse-wrist{n}"
        site["sensors"][f"badge{n}"] = {"kind": "badge", "person": nurse, "silent_after": "1h"}
        site["sensors"][wrist] = {"kind": "accelerometer", "person": nurse, "rate_hz": 50}
        site["recognizers"][f"nurse-washing{n}"] = {"use": "wrist-adl", "sensor": wrist}
        site["recognizers"][f"care{n}"] = {"use": "nursing", "sensors": [wrist], "model": "models/nursing.npz"}
    if nurses:
        rooms = [f"room{n}" for n in range(ward.beds)]
        hands = {"staff": nurses, "rooms": rooms, "procedures": PROCEDURES, "clean_for": "20s", "grace": "5s"}
        site["rules"]["hands"] = {"use": "hand-hygiene", **hands}
        for name in ("nursing", "mobility", "trunk"):
            shutil.copy(model_file(name), folder / "models")
    lines = [f"{key}: {json.dumps(value)}" for key, value in {"site": "unit", "timezone": "UTC", **more}.items()]
    for section, entries in site.items():
        lines += [f"{section}:", *(f"  {key}: {json.dumps(entry)}" for key, entry in entries.items())]
    (folder / "site.yaml").write_text("\n".join(lines) + "\n")
    return folder / "site.yaml"


@cache
def _a_day_of_counts(now: float) -> dict[str, str | None]:
    wrist = {"kind": "accelerometer", "person": "p", "rate_hz": 50}
    data = {"site": "s", "timezone": "UTC", "people": {"p": {}}, "sensors": {"w": wrist}}
    site = build_site(Document(Path("site.yaml"), {**data, "recognizers": {"t": {"use": "turning", "sensor": "w"}}}))
    random, first = np.random.default_rng(0), now - 1600 * 60
    engine = Engine(site, first)
    for time in np.arange(first, now - 60, 60).tolist():
        engine.feed("w", Samples(random.normal(0.5, random.random() ** 4, (50, 3)), time), time + 1)
    return engine.ledger.take_changes().state


def age_store(folder: Path, beds: int, now: float) -> None:
    """`turning` keeps a day of counts, and a new site would be spared the cost of that."""
    lived = _a_day_of_counts(now)
    keys = ("recognizer:t", "life:recognizer:t")
    state = {f"{key}urning{n}": lived[key] for key in keys for n in range(beds)}
    with closing(Store.open(folder / "data", "unit")) as store:
        store.commit(Changes(now, [], state, {}))
