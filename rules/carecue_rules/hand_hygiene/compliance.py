"""`carecue hygiene`: how often a wash that was due was done."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from carecue import Command, DateOrder, InputError
from carecue_rules.hand_hygiene.rule import MEASURE, HandHygiene, Outcome

OUTCOMES: tuple[str, ...] = get_args(Outcome)


class Compliance(Command):
    name = "hygiene"

    def run(
        self,
        site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)],
        files: Annotated[
            list[str] | None, typer.Argument(metavar="[FILE]...", help="Replay these. Default: the site's journal.")
        ] = None,
        since: Annotated[str | None, typer.Option(metavar="DATE", help="The first day to count.")] = None,
        until: Annotated[str | None, typer.Option(metavar="DATE", help="Count only the days before this.")] = None,
        dates: Annotated[
            DateOrder | None, typer.Option(help="Whether 03/04/2027 has the day or the month first.")
        ] = None,
        as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines, and nothing else.")] = False,
    ) -> None:
        """Hand hygiene compliance by unit, shift and moment."""
        first = date.min if since is None else self.read_day("--since", since)
        last = date.max if until is None else self.read_day("--until", until)
        if first >= last:
            raise InputError("--until must come after --since.")
        site = self.read_site(site_file)
        rules = {name: settings for name, (use, settings) in site.rules.items() if use == HandHygiene.name}
        if not rules:
            raise InputError(f"{site_file} has no rule with 'use: hand-hygiene', so there is nothing to count.")
        found = [
            # Turning `by_name` off also hides the names that were recorded while it was on.
            record["values"]
            | {"person": record["person"] if getattr(rules.get(record["rule"]), "by_name", 0) else None}
            for record in self.history(site, "measure", files=files or (), order=dates)
            if record["name"] == MEASURE and first <= datetime.fromisoformat(record["values"]["time"]).date() < last
        ]
        rows = list(tally(found))
        if as_json:
            for row in rows:
                self.print_json({"type": "compliance", **row})
        elif rows:
            self._show(rows)
        else:
            self.say("No wash was due in that time.")

    def _show(self, rows: Sequence[dict[str, Any]]) -> None:
        for unit in (row for row in rows if row["by"] == "unit"):
            lines = [
                [
                    "All" if row is unit else f"{row['by'].capitalize()}: {row[row['by']]}",
                    *(str(row[key]) for key in OUTCOMES),
                    "–" if row["compliance"] is None else f"{row['compliance']:.0%}",
                ]
                for row in rows
                if row["unit"] == unit["unit"]
            ]
            self.print_table([unit["unit"], *map(str.capitalize, OUTCOMES), "Compliance"], lines)
        self.say("Compliance is washes, prompted or not, out of all that were due. Unknown is left out of both.")


def tally(opportunities: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """For each unit: the whole, then each shift, moment and named person."""
    for unit in sorted({one["unit"] for one in opportunities}):
        own = [one for one in opportunities if one["unit"] == unit]
        shifts = any(one["shift"] for one in own)
        for by in ("unit", "shift", "moment", "person"):
            groups: dict[str, Counter[str]] = defaultdict(Counter)
            for one in own:
                if group := one[by] or (by == "shift" and shifts and "(none)"):
                    groups[group][one["outcome"]] += 1
            for group, counts in sorted(groups.items()):
                washed = counts["unprompted"] + counts["prompted"]
                seen = washed + counts["missed"]
                figures = {outcome: counts[outcome] for outcome in OUTCOMES}
                rate = round(washed / seen, 4) if seen else None
                yield {"by": by, "unit": unit, by: group, **figures, "compliance": rate}
