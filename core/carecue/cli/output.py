"""What the commands share: their usual arguments, and printing."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from carecue.errors import InputError, shown
from carecue.events import Record
from carecue.localtime import DateOrder

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

Parts = tuple[str | tuple[str, str], ...]
SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON Lines, and nothing else.")]
DatesOption = Annotated[DateOrder | None, typer.Option(help="Whether the day or the month comes first.")]


def read_day(option: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option}: {shown(text)} is not a date. Write it like 2027-03-01.") from None


def _safe(parts: Parts) -> list[tuple[str, str]]:
    """Control codes from outside never reach the terminal."""
    pieces = [(part, "") if isinstance(part, str) else part for part in parts]
    return [(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "�", text), style) for text, style in pieces]


def _text(parts: Parts) -> "Text":
    from rich.text import Text

    return Text.assemble(*_safe(parts))  # which is never read as markup


@cache
def _console(stderr: bool) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, highlight=False)


def _plain(stream: TextIO) -> bool:
    """A service writes to a log, and is spared the memory that styles would take."""
    return not (stream.isatty() or "FORCE_COLOR" in os.environ)


def _show(parts: Parts, stderr: bool = False) -> None:
    if _plain(stream := sys.stderr if stderr else sys.stdout):
        print("".join(text for text, _ in _safe(parts)), file=stream, flush=True)
    else:
        _console(stderr).print(_text(parts), soft_wrap=True)


def say(*parts: str | tuple[str, str]) -> None:
    """Print a line from pieces of text, each alone or with a style."""
    _show(parts)


def width() -> int | None:
    """The terminal's width, or None when printing to a file."""
    return None if _plain(sys.stdout) else _console(False).width


def note(text: str) -> None:
    """For the person at the terminal, when the output itself may be going to a file."""
    _show((text,), stderr=True)


def warn(text: str) -> None:
    _show((("Warning: ", "yellow"), text), stderr=True)


def complain(text: str) -> None:
    _show((("Error: ", "bold red"), text), stderr=True)


def print_json_lines(records: Iterable[Record]) -> None:
    """In batches, since a write for each line can cost more than the engine does."""
    lines = map(json.dumps, records)
    while batch := list(islice(lines, 500)):
        sys.stdout.write("\n".join(batch) + "\n")


def print_json(record: Record, flush: bool = False) -> None:
    sys.stdout.write(json.dumps(record) + "\n")
    if flush:
        sys.stdout.flush()


def count(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.box import SIMPLE_HEAD
    from rich.table import Table

    grid = Table(box=SIMPLE_HEAD)
    for number, title in enumerate(header):
        grid.add_column(title, justify="right" if number else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(_text((cell,)) for cell in row))
    _console(False).print(grid)


@contextmanager
def progress() -> Iterator[Callable[[Sequence[Any], str], Iterable[Any]]]:
    """Gives `track(items, what)`, which shows a bar on a terminal while its items are looped over."""
    from rich.progress import Progress

    with Progress(console=_console(True), transient=True, disable=_plain(sys.stderr), redirect_stdout=False) as bars:

        def track(items: Sequence[Any], what: str) -> Iterator[Any]:
            task = bars.add_task(what, total=len(items))
            for item in items:
                yield item
                bars.advance(task)
            bars.remove_task(task)

        yield track
