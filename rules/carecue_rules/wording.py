"""Phrases that the rules share."""

from collections.abc import Sequence

from carecue import BlindSpot, Context


def plain(label: str) -> str:
    """ "take_pills" as it is said."""
    return label.replace("_", " ")


def because(spots: Sequence[BlindSpot]) -> str:
    """Why something could not be seen, as a clause."""
    more = f"; and {len(spots) - 3} more" if len(spots) > 3 else ""
    return "; ".join(map(str, spots[:3])) + more


def seen_when(ctx: Context, time: float, earliest: float | None) -> str:
    """As exactly as it is known: evidence that waited at the broker has only limits."""
    first, last = ctx.clock(time if earliest is None else earliest), ctx.clock(time)
    return f"at {last}" if first == last else f"between {first} and {last}"
