"""The words that this recognizer posts."""

import re
from collections.abc import Sequence

SITTING, OUT_OF_BED, UNKNOWN = "sitting", "out_of_bed", "unknown"
POSITIONS = ("supine", "left", "right", "prone", SITTING, OUT_OF_BED)
_SIDE = re.compile(r"(?<![a-z])(left|right)(?![a-z])")


def mirrored(labels: Sequence[str]) -> list[int] | None:
    """The index of each label's mirror image. None unless the labels name sides, and all in pairs."""
    images = [_SIDE.sub(lambda side: "left" if side[0] == "right" else "right", label) for label in labels]
    if images == list(labels) or set(images) != set(labels):
        return None
    return [labels.index(image) for image in images]
