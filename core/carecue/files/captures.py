"""Captures: JSON Lines of `time`, `topic`, `payload` as text, and `retain`."""

import base64
import json
import re
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

from carecue.errors import InputError
from carecue.events import Message
from carecue.files.table import Table
from carecue.files.text import Warn
from carecue.files.times import DateOrder, instants
from carecue.player import Input

# Beside blank space: comments, and the brackets and commas that make the lines one JSON array.
_BETWEEN = re.compile(r"(?:[\s,\[\]]++|(?:#|//).*+)*+")
_LAST_COMMA = re.compile(r",\s*}[\s,]*$")
_RETAIN = {"true": True, "1": True, "false": False, "0": False, "none": False, "": False}


def is_json(text: str) -> bool:
    return text.startswith("{", _skip(text, 0))


def json_objects(path: Path, text: str, warn: Warn) -> Iterator[tuple[int, dict[str, object]]]:
    """Each object of JSON Lines or of a JSON array, with the line that it begins on."""
    decoder, line, counted, first = json.JSONDecoder(), 1, 0, _skip(text, 0)
    start = first
    while start < len(text):
        line, counted = line + text.count("\n", counted, start), start
        try:
            entry, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            end = text.find("\n", start) % (len(text) + 1)
            try:
                entry = json.loads(_LAST_COMMA.sub("}", text[start:end]))
            except (ValueError, RecursionError):
                if end == len(text) and start > first:  # the recorder was stopped as it wrote
                    warn(f"{path}, line {line}: the last line is cut short, and was left out.")
                    return
                cause = getattr(error, "msg", "it is too long or too deep").lower()
                raise InputError(f"{path}, line {line}: this is not JSON ({cause}). Give one object a line.") from None
        if not isinstance(entry, dict):
            raise InputError(f"{path}, line {line}: this is not a JSON object. Give one object a line.")
        yield line, {key.strip().lower(): value for key, value in entry.items()}
        start = _skip(text, end)


def _skip(text: str, start: int) -> int:
    between = _BETWEEN.match(text, start)
    return between.end() if between else start


def parse_capture(path: Path, text: str, zone: tzinfo, warn: Warn, order: DateOrder | None = None) -> list[Input]:
    table, cells, messages = Table(path, [], {}, {}), [], []
    for line, entry in json_objects(path, text, warn):
        try:
            messages.append(_message(entry))
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        table.lines.append(line)
        cells.append("" if entry["time"] is None else str(entry["time"]).strip())
    return sorted(map(Input, instants(table, cells, zone, order), messages), key=lambda given: given.time)


def written(payload: bytes) -> dict[str, str]:
    """A payload as the fields of a capture's line."""
    try:
        return {"payload": payload.decode()}
    except UnicodeDecodeError:
        return {"payload": base64.b64encode(payload).decode(), "encoding": "base64"}


def _message(entry: dict[str, object]) -> Message:
    if "seconds_elapsed" in entry or entry.get("sensor") == "Metadata":
        raise ValueError("this is a Sensor Logger recording. Say whose it is: write SENSOR=FILE.")
    for key in ("time", "topic", "payload"):
        if key not in entry:
            raise ValueError(f"'{key}' is missing. Each line needs 'time', 'topic' and 'payload'.")
    topic, payload, retain = entry["topic"], entry["payload"], _RETAIN.get(str(entry.get("retain")).strip().lower())
    if not isinstance(topic, str) or retain is None:
        raise ValueError("'topic' must be text, and 'retain' must be true or false.")
    text = payload if isinstance(payload, str) else "" if payload is None else json.dumps(payload)
    if entry.get("encoding") == "base64":
        try:
            return Message(topic, base64.b64decode(text, validate=True), retain)
        except ValueError:
            raise ValueError("'encoding' says base64, but 'payload' is not. Mend it, or leave the line out.") from None
    return Message(topic, text.encode(errors="surrogateescape"), retain)
