"""What a care unit's devices send, second by second. The same seed gives the same messages."""

import csv
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from pydantic_core import to_json

from carecue.engine.packed import HEADER, MARK, VERSION

DATA = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[3] / "shared") / "data"
ROOT = "carecue/unit/"
MOVING = 0.2  # of the residents, at any moment. Nurses always move.
CYCLE = 150  # seconds. Each resident moves for one spell in each.
BEDS_PER_NURSE = 4
EXTRAS_EVERY = 10  # beds. Two recognizers need a sensor that the other beds lack.
VISIT = 40  # seconds that a nurse stays in one room
WORK = ("wash_hands", "brush_teeth", "dusting", "eat_meal", "ironing", "drink_water", "writing", "brush_hair")
SIDES = ("left", "supine", "right", "supine")
WAYS = {"normal": ((4, 9, 5), 1.5), "bad_arm": ((14, 28, 12), 3.0)}  # resonances in Hz, and seconds at each

Sent = tuple[float, str, bytes]


@cache
def worn(folder: str, labels: tuple[str, ...], people: int = 4) -> np.ndarray:
    """Real recordings end to end, at 50 Hz, as [second, sample, axis]."""
    with (DATA / "wearables" / folder / "index.csv").open() as index:
        rows = [row for row in csv.DictReader(index) if row["label"] in labels]
    parts = []
    for subject in sorted({row["subject"] for row in rows})[:people]:
        for label in labels:
            files = [r["file"] for r in rows if (r["subject"], r["label"]) == (subject, label)]
            for file in [name for name in files if "breathingNormal" in name] or files[:1]:
                t, *axes = np.loadtxt(DATA / "wearables" / folder / file, delimiter=",", skiprows=1, usecols=range(4)).T
                grid = t[0] + np.arange(int(t[-1] - t[0]) * 50) / 50
                parts.append(np.column_stack([np.interp(grid, t, axis) for axis in axes]))
    return np.concatenate(parts).reshape(-1, 50, 3)


@cache
def lying() -> list[dict[str, list[np.ndarray]]]:
    """For each person and side, the frames of each real recording. The first few show the mat settling."""
    people = []
    for path in sorted((DATA / "beds" / "pmat-1").glob("*.npz")):
        data = dict(np.load(path))
        chosen = {side: data["posture"] == side for side in SIDES}
        people.append(
            {
                side: [data["frames"][rows & (data["recording"] == r)][3:] for r in np.unique(data["recording"][rows])]
                for side, rows in chosen.items()
            }
        )
    return people


def getting_up(way: str, random: np.random.Generator) -> np.ndarray:
    """No piezo data is public, so this is simulated: three stretches of noise, each with its own resonance."""
    tones, seconds = WAYS[way]
    parts = []
    for hertz, size in zip(tones, (60, 900, 120), strict=True):
        ring = 0.9 ** np.arange(50) * np.sin(2 * np.pi * hertz * np.arange(1, 51) / 100)
        part = np.convolve(random.normal(size=int(100 * seconds)), ring, "same")
        parts.append(size * part / part.std())
    return np.concatenate(parts)


class Ward:
    """`form` is "json" or "binary". With `home`, there is one resident with no piezo, no nurse and no bell to ring."""

    def __init__(self, beds: int, form: str = "json", moving: float = MOVING, home: bool = False) -> None:
        self.beds, self.nurses = beds, 0 if home else -(-beds // BEDS_PER_NURSE)
        self._form, self._spell, self._home = form, round(moving * CYCLE), home
        self._random = random = np.random.default_rng(0)
        self._work, self._rest = worn("paal", WORK), worn("pdiot", ("supine",), 8)
        self._bursts = [np.r_[getting_up(way, random), np.zeros(1500)][:1500].reshape(15, 100) for way in WAYS]
        self._offsets: dict[str, float] = {}
        self._flicker = random.choice(np.int16([-1, 0, 1]), 2**20, p=[0.05, 0.9, 0.05])  # so that no frame repeats
        self._lying = lying()

    def second(self, number: int, start: float) -> list[Sent]:
        """The messages of the second that begins at `start`, in the order and at the times that they are sent."""
        found = [said for bed in range(self.beds) for said in self._bed(bed, number)]
        found += [said for nurse in range(self.nurses) for said in self._nurse(nurse, number)]
        sent = []
        for sensor, value in found:
            # No two devices share a clock tick.
            time = start + (self._offsets.get(sensor) or self._offsets.setdefault(sensor, self._random.random()))
            payload = value.encode() if isinstance(value, str) else self._block(value, time)
            sent.append((time, f"{ROOT}sensor/{sensor}", payload))
        return sorted(sent)

    def _bed(self, n: int, second: int) -> Iterator[tuple[str, str | np.ndarray]]:
        cycle, phase = divmod(second + n * CYCLE // self.beds, CYCLE)
        moving, spell = phase < self._spell, cycle + min(phase, self._spell - 1) // 30 if self._spell else 0
        poses = self._lying[n % len(self._lying)][SIDES[(n + spell) % len(SIDES)]]
        # Someone who moves shows another pose in each frame. Someone who rests shows one recording, to and fro.
        frames = poses[(second if moving else n) % len(poses)]
        frame = frames[abs(second % (2 * len(frames) - 2) - len(frames) + 1)].astype(np.int16)
        noise = self._flicker[self._random.integers(2**20 - 2048) :][:2048].reshape(64, 32)
        yield f"mat{n}", frame + noise * (frame > 0)
        yield f"wrist{n}", self._worn(self._work if moving else self._rest, 37 * n + second)
        if not self._home:
            breathing = 5 * np.sin(1.6 * (second + np.arange(100) / 100))
            burst = self._bursts[n % 2][phase % 15] if moving else 0
            yield f"piezo{n}", np.rint(2048 + breathing + burst + self._random.normal(0, 2, 100)).astype(np.int16)
            if n % EXTRAS_EVERY == EXTRAS_EVERY - 1:
                yield f"chest{n}", self._worn(self._rest, n + second)
                if second % 10 == n // EXTRAS_EVERY % 10:
                    yield f"scale{n}", f"{70 + self._random.normal(0, 0.1):.2f}"
            if moving and phase == 20:
                yield f"bell{n}", "on"
        if second == 0:
            yield from ((f"{sensor}{n}", "off") for sensor in ("motion", "box", "bell", "gel"))
            yield f"pad{n}", "on"
        elif moving and phase % 30 in (0, 25):
            yield f"motion{n}", "off" if phase % 30 else "on"
        elif moving and phase in (5, 10) and (cycle + n) % 2:
            yield f"box{n}", "on" if phase == 5 else "off"

    def _nurse(self, n: int, second: int) -> Iterator[tuple[str, str | np.ndarray]]:
        yield f"nurse-wrist{n}", self._worn(self._work, 53 * n + second)
        visit, phase = divmod(second + n * VISIT // self.nurses, VISIT)
        room = min(n * BEDS_PER_NURSE + visit % BEDS_PER_NURSE, self.beds - 1)
        if phase % 10 == 0:
            yield f"badge{n}", f"room{room}"
        if phase == 3 and (visit + n) % 3 == 0:
            yield f"gel{room}", "on"

    def _worn(self, seconds: np.ndarray, second: int) -> np.ndarray:
        """In mg, with fresh noise."""
        return np.rint(1000 * seconds[second % len(seconds)] + self._random.normal(0, 2, (50, 3))).astype(np.int16)

    def _block(self, counts: np.ndarray, sent: float) -> bytes:
        is_frame, divisor = counts.shape == (64, 32), 1000 if counts.shape == (50, 3) else 1
        millis = int(sent * 1000) - (0 if is_frame else 1000)
        if self._form == "binary":
            shape = (len(counts), counts.size // len(counts))
            return HEADER.pack(MARK, VERSION, b"h", 0, *shape, millis * 1000, divisor) + counts.astype("<i2").tobytes()
        numbers = (counts if divisor == 1 else counts / divisor).tolist()
        return to_json({"time": millis / 1000, "frame" if is_frame else "samples": numbers})
