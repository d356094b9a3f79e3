"""Phrases that the rules share."""

from collections.abc import Sequence

from carecue import BlindSpot


def plain(label: str) -> str:
    """ "take_pills" as it is said."""
    return label.replace("_", " ")


def because(spots: Sequence[BlindSpot]) -> str:
    """Why something could not be seen, as a clause."""
    more = f"; and {len(spots) - 3} more" if len(spots) > 3 else ""
    return "; ".join(map(str, spots[:3])) + more
