"""Where on the body a sensor is worn, as told by its name."""

import re

MOST = 5


def position(sensor: str, wearer: str | None) -> str:
    """Each nurse has sensors of their own: "nia-left-wrist" and "Left_wrist_omar" are both at "left-wrist"."""
    name, who = (re.sub(r"[\W_]+", "-", text.casefold()) for text in (sensor, wearer or ""))
    return name.removeprefix(f"{who}-").removesuffix(f"-{who}")
