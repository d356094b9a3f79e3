"""The confusion matrix as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from carecue.errors import InputError
from carecue.learn.scores import Scores


def draw_confusion(scores: Scores, title: str, path: Path) -> None:
    said = scores.labels
    true = [label for label in said if scores.f1(label) is not None]
    counts = np.array([[scores.confusion[was, guess] for guess in said] for was in true], dtype=float)
    shares = counts / counts.sum(axis=1, keepdims=True)
    cell = 0.8 if len(said) < 9 else 0.42
    figure = Figure(figsize=(max(6.5, 3.2 + cell * len(said)), 2.4 + cell * len(true)), layout="constrained")
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    # Labels are people's own text: a $ in one is not mathematics.
    axes.set_xticks(range(len(said)), said, rotation=40, ha="right", rotation_mode="anchor", parse_math=False)
    rows = [f"{label} ({int(total):,})" for label, total in zip(true, counts.sum(axis=1), strict=True)]
    axes.set_yticks(range(len(true)), rows, parse_math=False)
    axes.set(xlabel="Recognized as (% of row)", ylabel="Truly (windows)")
    figure.suptitle(title, parse_math=False, fontsize=11)
    for (row, column), share in np.ndenumerate(shares):
        if share:
            colour = "white" if share > 0.55 else "black"
            axes.text(
                column,
                row,
                f"{100 * share:.0f}" if share >= 0.005 else "<1",
                ha="center",
                va="center",
                color=colour,
                fontsize=9,
            )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the picture cannot be written ({error}).") from None
