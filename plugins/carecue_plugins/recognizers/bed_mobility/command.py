"""`carecue mobility`: a therapist's view of how getting up has changed."""

from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from carecue import Command, InputError
from carecue_plugins.recognizers.bed_mobility.patterns import NAME
from carecue_plugins.recognizers.bed_mobility.weeks import Rise, by_week, draw


class Mobility(Command):
    name = "mobility"

    def run(
        self,
        site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)],
        files: Annotated[
            list[str] | None,
            typer.Argument(metavar="[FILE...]", help="Recordings as SENSOR=FILE, or captures. Default: the journal."),
        ] = None,
        person: Annotated[str | None, typer.Option(help="Only this person.")] = None,
        picture: Annotated[Path | None, typer.Option(help="Default: mobility.png, unless --json.")] = None,
        as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    ) -> None:
        """Show how getting up from bed has changed, week by week."""
        site = self.read_site(site_file)
        if person and person not in site.people:
            raise InputError(f"--person: the site has no '{person}'. It has: {', '.join(site.people)}.")
        if files and not any(use == NAME for use, _ in site.recognizers.values()):
            raise InputError(f"{site_file}: no recognizer uses {NAME}, so these files would show nothing. Add one.")
        people: dict[str, list[Rise]] = defaultdict(list)
        for record in self.history(site, "measure", files=files or ()):
            if record["name"] == NAME and person in (None, record["person"]):
                time = datetime.fromisoformat(record["time"]).astimezone(site.calendar.zone).replace(tzinfo=None)
                people[record["person"]].append(Rise(time, *(record["values"][key] for key in Rise._fields[1:])))
        if not people:
            self.warn(f"No getting up was found in {'these files' if files else 'the journal'}.")
            return
        shown = []
        for who, every in people.items():
            name, method = site.name(who) if who in site.people else who, max(every).method
            rises = [rise for rise in every if rise.method == method]
            if left_out := len(every) - len(rises):
                self.warn(f"{name}: {left_out} episodes were not measured by {method}, and cannot be compared.")
            shown.append((name, rises))
            if as_json:
                for week in by_week(rises):
                    figures = dict(zip(week._fields[1:], week[1:], strict=True))
                    self.print_json({"type": "mobility", "person": who, "week": str(week.monday), **figures})
            else:
                self._show(name, rises)
        if picture or not as_json:
            draw(shown, picture := picture or Path("mobility.png"))
            if not as_json:
                self.say(f"The plot is in {picture}")

    def _show(self, name: str, rises: list[Rise]) -> None:
        self.say((name, "bold"))
        self.print_table(
            ["Week of", "Times up", "Usual pattern", "Distance from normal", "Time taken"],
            (
                [str(week.monday), str(week.episodes), week.pattern, f"{week.distance:.2f}", f"{week.seconds:.1f} s"]
                for week in by_week(rises)
            ),
        )
