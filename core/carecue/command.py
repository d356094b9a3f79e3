"""The base class for a command that a plugin adds to `carecue`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, date, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, cast

if TYPE_CHECKING:
    from carecue.errors import InputError
    from carecue.files.table import Table as WholeTable
    from carecue.learn.examples import Recording
    from carecue.localtime import DateOrder
    from carecue.site.model import Site as WholeSite


class Table(Protocol):
    """From `Command.read_table`: each column that was found, as text, and the line of the file that each row is on."""

    columns: dict[str, list[str]]
    lines: list[int]

    def numbers(self, column: str) -> list[float]: ...

    def error(self, row: int, cause: str) -> InputError: ...


class Site:
    """From `Command.read_site`: the part of a checked site that is promised to stay."""

    def __init__(self, site: WholeSite) -> None:
        self._site = site
        self.id, self.people, self.sensors, self.calendar = site.id, site.people, site.sensors, site.calendar
        self.rules = {name: (use.plugin.name, use.settings) for name, use in site.rules.items()}
        self.recognizers = {name: (use.plugin.name, use.settings) for name, use in site.recognizers.items()}

    def name(self, person: str) -> str:
        return self._site.name(person)


class Command:
    """Define `run` with Typer arguments, and raise `InputError` for bad input.

    The other methods print and read as the built-in commands do.
    """

    name: ClassVar[str]
    run: Callable[..., None]

    def say(self, *parts: str | tuple[str, str]) -> None:
        """Print a line from pieces of text, each alone or with a Rich style. None is read as markup."""
        from carecue.cli.output import say

        say(*parts)

    def warn(self, text: str) -> None:
        from carecue.cli.output import warn

        warn(text)

    def print_table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        from carecue.cli.output import table

        table(header, rows)

    def print_json(self, record: dict[str, Any]) -> None:
        from carecue.cli.output import print_json

        print_json(record)

    def read_day(self, option: str, text: str) -> date:
        """The date given for an option, such as --since."""
        from carecue.cli.output import read_day

        return read_day(option, text)

    def read_text(self, path: Path) -> str:
        """However it was saved: any usual encoding and line ending, gzipped or not. A workbook comes as CSV."""
        from carecue.files.text import read_text

        return read_text(path, self.warn)

    def read_table(
        self, path: Path, names: Mapping[str, Sequence[str]], required: Sequence[str], text: str | None = None
    ) -> Table:
        """`names` gives the headings that each column may go by, in lower case with _ for spaces.

        `text` stands in for the file's own, when the table is only a part of it.
        """
        from carecue.files.table import parse_table

        return parse_table(path, self.read_text(path) if text is None else text, names, required, self.warn)

    def read_times(
        self,
        table: Table,
        cells: Sequence[str],
        zone: tzinfo = UTC,
        order: DateOrder | None = None,
        after: int = 1970,
        misfit: Callable[[list[float]], float] | None = None,
    ) -> list[float]:
        """Unix seconds, one for each row of `table`. A year that is not `after` this one is taken for a mistake.

        Where 04/07 could be April or July, the reading with less `misfit` is taken, if there is one.
        """
        from carecue.files.times import instants

        return instants(cast("WholeTable", table), cells, zone, order, after, misfit)

    def read_recording(self, path: Path, zone: tzinfo = UTC, order: DateOrder | None = None) -> Recording:
        """One stream, from a table, an .npz, or the export of a phone or an actigraphy watch."""
        from carecue.files.recordings import read_recording

        return read_recording(path, zone, self.warn, order)

    def read_site(self, path: Path) -> Site:
        from carecue.site.load import load_site

        return Site(load_site(path))

    def history(
        self, site: Site, *types: str, files: Sequence[str] = (), order: DateOrder | None = None
    ) -> list[dict[str, Any]]:
        """Records of these types, from the site's journal, or from replaying `files` if any are given."""
        from carecue.files.inputs import read_inputs
        from carecue.player import Player
        from carecue.store.places import reading

        if files:
            inputs = read_inputs(site._site, files, self.warn, order)
            player = Player(site._site, inputs[0].time)
            played = [record for record in player.play(inputs) if record["type"] in types]
            return played + [record for record in player.settle() if record["type"] in types]
        with reading(site._site) as store:
            return store.journal(*types)
