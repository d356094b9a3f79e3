"""Positions as a carer would say them."""

from carecue_rules.positions import CHAIR, IN_BED, LYING, OFF_CHAIR, OUT, SEATED

_PLACED = {
    "supine": "on their back",
    "left": "on their left side",
    "right": "on their right side",
    "prone": "on their front",
    "sitting": "sitting up",
    "upright": "upright",
    IN_BED: "in bed",
    OUT: "out of bed",
    CHAIR: "in the chair",
    OFF_CHAIR: "out of the chair",
}


def placed(position: str) -> str:
    return _PLACED[position]


def stayed(name: str, position: str | None, length: str) -> str:
    """How things stand, when the sensors were working."""
    if position in LYING:
        return f"{name} has lain {placed(position)} for {length}"
    if position in (*SEATED, CHAIR):
        return f"{name} has been {placed(position)} for {length}"
    if position == IN_BED:
        return f"{name} has been in bed with no turn recorded for {length}"
    return f"No turn has been recorded for {name} in {length}"


def request(position: str | None, side: str | None, sure: bool) -> str:
    """What to do. Someone who may have turned unseen is checked first."""
    if position in (CHAIR, "upright"):
        action = "help them to stand or change position"
    elif side is None:
        action = "change their position"
    elif position in (*LYING, *SEATED):
        action = f"turn them {placed(side).replace('on', 'onto', 1)}"
    else:
        action = f"turn them ({placed(side).replace('on', 'onto', 1)}, unless they are on it)"
    return f"Please {action}." if sure else f"Please check, and if need be {action}."
