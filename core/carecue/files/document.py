"""YAML files checked by pydantic, with errors that give the line, the cause and the likely fix."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from carecue.errors import InputError, closest, shown, suggest
from carecue.files.text import decode, read_bytes

Location = tuple[str | int, ...]
M = TypeVar("M", bound=BaseModel)
_MAX_BYTES, _MAX_NODES, _MAX_DEPTH = 2**20, 200_000, 100
_EXPECTED = {
    "bool": "true or false",
    "dict": "a group of 'key: value' settings",
    "model": "a group of 'key: value' settings",
    "float": "a number",
    "int": "a whole number",
    "list": "a list",
    "tuple": "a list",
    "string": "text",
}


@dataclass
class Document:
    """Parsed YAML, the line of each key, and the problems found so far."""

    path: Path
    data: Any
    lines: dict[Location, int] = field(default_factory=dict)
    problems: list[tuple[int, str]] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> Document:
        return cls.parse(decode(path, read_bytes(path, _MAX_BYTES)), path)

    @classmethod
    def parse(cls, text: str, path: Path) -> Document:
        # Text pasted from a web page is indented with no-break spaces.
        text = re.sub(r"(?m)^[ \xa0]+|(?<=[:-])\xa0", lambda match: " " * len(match[0]), text)
        # The YAML reader takes seconds to find this out.
        if max(accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", text)), default=0) > _MAX_DEPTH:
            raise InputError(f"{path}: it is nested too deeply. Check that each bracket is closed.")
        document = cls(path, None)
        try:
            node = YAML(typ="safe", pure=True).compose(text)
            if node is None:
                raise InputError(f"{path}: the file is empty.")
            document.data = document._plain(node, ())
        except MarkedYAMLError as error:
            if "\t" in text and (untabbed := cls._without_tabs(text, path)):
                return untabbed
            raise InputError(_syntax(path, text, error)) from None
        except YAMLError as error:
            raise InputError(f"{path}: this is not valid YAML ({str(error).splitlines()[0]}).") from None
        except RecursionError:
            raise InputError(f"{path}: it is nested too deeply, or an alias refers to itself.") from None
        document.finish()
        return document

    @classmethod
    def _without_tabs(cls, text: str, path: Path) -> Document | None:
        """YAML forbids indenting with tabs. They are accepted if every usual tab width that parses means the same."""
        readings: list[Document] = []
        for width in (4, 8, 2):
            if width == 2 and readings:  # no editor shows a tab so narrow, but a tool may have put one for two spaces
                break
            lines = (re.split(r"(?<![^ \t-])(?=[^ \t-])", line, maxsplit=1) for line in text.split("\n"))
            spaced = "\n".join(indent.expandtabs(width) + "".join(rest).replace("\t", " ") for indent, *rest in lines)
            with suppress(InputError):
                readings.append(cls.parse(spaced, path))
        return readings[0] if readings and all(other.data == readings[0].data for other in readings) else None

    def part(self, key: str) -> Document:
        lines = {where[1:]: line for where, line in self.lines.items() if where[:1] == (key,)}
        return Document(self.path, self.data[key], lines)

    def validate(self, model: type[M], data: Any, where: Location, context: dict[str, Any]) -> M | None:
        try:
            return model.model_validate(data, context=context)
        except ValidationError as failure:
            errors = failure.errors()
        keys = {e["loc"]: _keys(model, e["loc"][:-1]) for e in errors if e["type"] == "extra_forbidden"}
        misspelt = {(*loc[:-1], closest(str(loc[-1]), known)) for loc, known in keys.items()}
        for error in errors:
            loc = error["loc"]
            within = any(other["loc"][: len(loc)] == loc != other["loc"] for other in errors)
            if (error["type"] == "missing" and loc in misspelt) or (error["type"] == "too_short" and within):
                continue  # the same mistake, seen from the other side
            cause = f"unknown key. {suggest(str(loc[-1]), keys[loc])}" if loc in keys else _cause(error)
            self.problem((*where, *(part for part in loc if part != "[key]")), cause)
        return None

    def problem(self, where: Location, cause: str) -> None:
        known = next((where[:n] for n in range(len(where), 0, -1) if where[:n] in self.lines), ())
        line = self.lines.get(known, 1)
        trail = ".".join(str(part) for part in where if isinstance(part, str))
        self.problems.append((line, f"{self.path}, line {line}: {trail + ': ' if trail else ''}{cause}"))

    def finish(self) -> None:
        """Raise if there have been problems, naming them all."""
        if self.problems:
            texts = [text for _, text in sorted(set(self.problems))]
            more = [f"… and {len(texts) - 10} more."] if len(texts) > 10 else []
            raise InputError("\n".join([*texts[:10], *more]))

    def _plain(self, node: Node, where: Location) -> Any:
        self.lines.setdefault(where, node.start_mark.line + 1)
        if len(self.lines) > _MAX_NODES:
            raise InputError(f"{self.path}: it holds more than {_MAX_NODES} values, counting aliases.")
        if isinstance(node, SequenceNode):
            return [self._plain(item, (*where, n)) for n, item in enumerate(node.value)]
        if not isinstance(node, MappingNode):
            return self._scalar(node, where)
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value in node.value:
            if not isinstance(key_node, ScalarNode):
                self.problem(where, "a key must be a plain word. Put text with { or [ in quotes.")
            elif (key := key_node.value) == "<<":
                for base in reversed(value.value) if isinstance(value, SequenceNode) else [value]:
                    shared = self._plain(base, (*where, f"<<{len(self.lines)}"))
                    merged.update(shared if isinstance(shared, dict) else {"<<": shared})
            else:
                first = self.lines.get((*where, key))
                self.lines[(*where, key)] = key_node.start_mark.line + 1
                if key in own:
                    self.problem((*where, key), f"this key is already on line {first}. Rename or remove one.")
                own[key] = self._plain(value, (*where, key))
        return merged | own

    def _scalar(self, node: Node, where: Location) -> Any:
        text, tag = node.value, str(node.tag).removeprefix("tag:yaml.org,2002:")
        if tag == "null":
            return None
        if tag == "bool":
            return text.lower() == "true"
        if tag not in ("str", "int", "float", "timestamp", "value"):
            self.problem(where, f"tags such as {shown(tag)} are not supported. Write the value itself.")
        # A number is kept as written unless nothing is lost by converting it: 007 may be an id or a password.
        if tag == "int" and re.fullmatch(r"0|-?[1-9]\d{0,17}", text):
            return int(text)
        if tag == "float" and re.fullmatch(r"-?\d+\.\d+", text) and str(float(text)) == text:
            return float(text)
        # Word processors curl the quotes that YAML needs straight.
        return text[1:-1] if not getattr(node, "style", None) and re.fullmatch("[“„].*[”“]|‘.*’", text) else text


def _syntax(path: Path, text: str, error: MarkedYAMLError) -> str:
    opened = "flow" in str(error.context) or "quoted" in str(error.context)
    mark = (error.context_mark if opened else None) or error.problem_mark or error.context_mark
    line = text.split("\n")[mark.line]
    if "\t" in line:
        fix = "Indent with spaces, not tabs."
    elif opened:
        fix = "Check that each bracket and quote is closed, and put text with commas in quotes."
    elif "mapping values" in str(error.problem):
        fix = "Check the indentation, and put text that holds a colon in quotes."
    else:
        fix = "Check the indentation, and that each colon is followed by a space."
    return f"{path}, line {mark.line + 1}: this is not valid YAML ({error.problem}). {fix}"


def _cause(error: ErrorDetails) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "missing":
        return f"this key is missing. Add '{error['loc'][-1]}:' with a value."
    if value is None:
        return "it has no value. Give one, or remove the key."
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return f"{shown(value)} is not allowed here. {suggest(str(value), choices)}"
    if kind in ("too_short", "string_too_short") and context.get("min_length") == 1:
        return "it must not be empty."
    if kind.endswith(("_type", "_parsing")) and (expected := _EXPECTED.get(kind.split("_")[0])):
        # Text is not quoted back, since a misplaced line may hold a password.
        found = f", not {shown(value)}" if isinstance(value, int | float | date) else ""
        return f"it should be {expected}{found}."
    return error["msg"].replace("Input should", "it should") + "."


def _keys(model: type[BaseModel], where: Location) -> list[str]:
    """The keys allowed at `where`, which passes through ids and list positions as well as fields."""
    for part in where:
        info = next((f for name, f in model.model_fields.items() if (f.alias or name) == part), None)
        model = (_model_in(info.annotation) if info else None) or model
    return [info.alias or name for name, info in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
