"""An audit as a picture: a row for each day, from noon to noon so that no night is split."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from carecue import InputError
from carecue_plugins.recognizers.turning.audit import Audit
from carecue_plugins.recognizers.turning.files import local

MOST_DAYS = 31
_SIGNAL = "#1f5fa8"


def draw(audit: Audit, path: Path) -> int:
    """Draws the days that have a reported turn, and returns how many of those did not fit."""
    counts = audit.counts
    noon = (local(counts.start, audit.zone) - timedelta(hours=12)).replace(hour=12, minute=0, tzinfo=None)

    def hours(time: float) -> float:
        return (local(time, audit.zone).replace(tzinfo=None) - noon) / timedelta(hours=1)

    x = np.array([hours(counts.start + 60 * n) for n in range(len(counts.values))])
    inside = (turn.time for turn in audit.turns if counts.start <= turn.time < counts.end)
    days = sorted({int(hours(time) // 24) for time in inside}) or [0]
    shown = days[:MOST_DAYS]
    figure = Figure(figsize=(11, 1.5 + 1.35 * len(shown)), layout="constrained")
    rows = figure.subplots(len(shown), squeeze=False, sharex=True)[:, 0]
    turns = np.array([hours(turn.time) for turn in audit.turns])
    for axes, day in zip(rows, shown, strict=True):
        _day(axes, audit, x - 24 * day, turns - 24 * day, noon + timedelta(days=day))
    rows[-1].set_xticks(range(0, 25, 2), [f"{(hour + 12) % 24:02}:00" for hour in range(0, 25, 2)])
    total = audit.tally()
    figure.suptitle(
        f"{total.turns_confirmed} of {total.turns - total.turns_unseen} reported turns confirmed. Chance alone would "
        f"confirm {total.chance_rate:.0%} ({audit.method}, {audit.threshold} threshold).",
        fontsize=12,
    )
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the picture cannot be written ({error}).") from None
    return len(days) - len(shown)


def _day(axes: Axes, audit: Audit, x: np.ndarray, turns: np.ndarray, noon: datetime) -> None:
    today = (x >= 0) & (x <= 24)
    counts, signal = audit.counts.values[today], audit.signal[today]
    # Each day has its own scale, as it has its own threshold.
    top, most = (max(float(np.nan_to_num(values).max(initial=0)), 1e-6) for values in (signal, counts))
    peaks = audit.peaks[today[audit.peaks]]
    axes.axvspan(10.5, 17.5, color="#eceff6", label="Night")
    axes.fill_between(x[today], counts / most, step="post", color="#c4c4c4", linewidth=0, label="Activity counts")
    axes.plot(x[today], signal / top, color=_SIGNAL, linewidth=1.2, label="Filtered")
    axes.plot(x[today], audit.levels[today] / top, color=_SIGNAL, linewidth=0.8, linestyle="--", label="Threshold")
    axes.plot(x[peaks], audit.signal[peaks] / top, "o", color=_SIGNAL, markersize=3.5, label="Peak")
    for label, marker, colour, wanted in (
        ("Turn confirmed", "v", "#1b7f3b", (True, True)),
        ("Turn not confirmed", "X", "#c62828", (True, False)),
        ("Turn in a gap", "s", "#777777", (False, False)),
    ):
        at = turns[[(turn.seen, turn.peak is not None) == wanted for turn in audit.turns]]
        axes.plot(at, np.full(len(at), 1.16), marker, color=colour, markersize=8, label=label)
    axes.set(xlim=(0, 24), ylim=(0, 1.3), yticks=[])
    axes.set_ylabel(f"{noon:%a}\n{noon.day} {noon:%b}", rotation=0, ha="right", va="center")
    axes.spines[["top", "right", "left"]].set_visible(False)
