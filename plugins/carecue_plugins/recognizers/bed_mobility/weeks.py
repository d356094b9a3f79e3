"""One person's episodes, summed up week by week and drawn."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from itertools import groupby
from pathlib import Path
from statistics import median
from typing import NamedTuple

from carecue import InputError

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
_MARKERS = "osD^vP"


class Rise(NamedTuple):
    """`time` is local, with no offset."""

    time: datetime
    pattern: str
    distance: float
    seconds: float
    method: str


class Week(NamedTuple):
    """The commonest pattern, and medians, so that one odd night does not move them."""

    monday: date
    episodes: int
    pattern: str
    distance: float
    seconds: float


def by_week(rises: Sequence[Rise]) -> list[Week]:
    weeks = []
    for monday, group in groupby(sorted(rises), lambda rise: rise.time.date() - timedelta(rise.time.weekday())):
        _, patterns, distances, seconds, _ = zip(*group, strict=True)
        pattern = Counter(patterns).most_common(1)[0][0]
        weeks.append(Week(monday, len(patterns), pattern, round(median(distances), 3), round(median(seconds), 2)))
    return weeks


def draw(people: Sequence[tuple[str, Sequence[Rise]]], path: Path) -> None:
    """A row for each person, by name: distance on the left, and time taken on the right."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 0.7 + 3.3 * len(people)), layout="constrained")
    patterns = sorted(
        {rise.pattern for _, rises in people for rise in rises}, key=lambda name: (name != "normal", name)
    )
    legend = {}
    for row, (name, rises) in zip(figure.subplots(len(people), 2, squeeze=False), people, strict=True):
        weeks, first, last = by_week(rises), min(rises).time, max(rises).time
        middles = [min(max(datetime.combine(week.monday, time(12)) + timedelta(3), first), last) for week in weeks]
        for axes, key, title in zip(row, ("distance", "seconds"), ("distance from normal", "time taken"), strict=True):
            for n, pattern in enumerate(patterns):
                if points := [(rise.time, getattr(rise, key)) for rise in rises if rise.pattern == pattern]:
                    style = {"color": _COLOURS[n % len(_COLOURS)], "marker": _MARKERS[n % len(_MARKERS)]}
                    legend[pattern] = axes.scatter(*zip(*points, strict=True), s=22, alpha=0.75, **style)
            (line,) = axes.plot(middles, [getattr(week, key) for week in weeks], color="black", marker="_")
            axes.set_title(f"{name}: {title}", parse_math=False, loc="left")
            axes.set_ylabel("Seconds" if key == "seconds" else f"Distance ({max(rises).method})")
            axes.set(xlim=(first - timedelta(2), last + timedelta(2)), ylim=(0, 1.1 * axes.dataLim.y1 or 1))
            locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
    names = [*(pattern.replace("_", " ").replace("$", r"\$") for pattern in patterns), "weekly median"]
    figure.legend([*map(legend.__getitem__, patterns), line], names, loc="outside lower center", ncols=6, frameon=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)
    except (OSError, ValueError) as error:
        raise InputError(f"--picture: {path} cannot be written ({error}).") from None
