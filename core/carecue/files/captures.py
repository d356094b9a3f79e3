"""Captures: JSON Lines of `time`, `topic`, `payload` as text, and `retain`."""

import json
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path

from carecue.errors import InputError
from carecue.events import Message
from carecue.localtime import parse_time
from carecue.player import Input


def parse_capture(path: Path, text: str, zone: tzinfo, warn: Callable[[str], None]) -> list[Input]:
    inputs: list[Input] = []
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            if number == len(lines) and inputs:  # the recorder was stopped as it wrote
                warn(f"{path}, line {number}: the last line is cut short, and was left out.")
                continue
            raise InputError(f"{path}, line {number}: this is not JSON. A capture has one object per line.") from None
        try:
            inputs.append(_input(entry, zone))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return sorted(inputs, key=lambda given: given.time)


def _input(entry: object, zone: tzinfo) -> Input:
    if not isinstance(entry, dict):
        raise ValueError("each line must be an object with 'time', 'topic' and 'payload'.")
    for key in ("time", "topic", "payload"):
        if key not in entry:
            raise ValueError(f"'{key}' is missing. Each line needs 'time', 'topic' and 'payload'.")
    topic, payload, retain = entry["topic"], entry["payload"], entry.get("retain") or False
    if not isinstance(topic, str) or retain not in (True, False):
        raise ValueError("'topic' must be text, and 'retain' must be true or false.")
    text = payload if isinstance(payload, str) else "" if payload is None else json.dumps(payload)
    message = Message(topic, text.encode(errors="surrogateescape"), bool(retain))
    return Input(parse_time(entry["time"], zone), message)
