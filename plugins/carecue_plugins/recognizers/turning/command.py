"""`carecue audit-turns`."""

from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from carecue import Command, DateOrder, InputError
from carecue_plugins.recognizers.turning.choices import Method, Threshold

if TYPE_CHECKING:
    from carecue_plugins.recognizers.turning.audit import Audit


class AuditTurns(Command):
    name = "audit-turns"

    def run(
        self,
        actigraphy: Annotated[Path, typer.Argument(help="A table of time and activity, an AWD or an Actiware export.")],
        turns: Annotated[Path, typer.Argument(help="The reported turns: a table, or a list, of dates and times.")],
        threshold: Annotated[Threshold, typer.Option(help="How high a peak must be.")] = Threshold.medium,
        method: Annotated[Method, typer.Option(help="The Gabor energy filter, or plain smoothing.")] = Method.gabor,
        plot: Annotated[Path | None, typer.Option(help="Draw the audit in this .png, .svg or .pdf file.")] = None,
        timezone: Annotated[str | None, typer.Option(help="Such as Europe/London, if the clocks changed.")] = None,
        dates: Annotated[DateOrder | None, typer.Option(help="Whether the day or the month comes first.")] = None,
        as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines, and nothing else.")] = False,
    ) -> None:
        """Check reported turns against an activity recording, and say how many chance alone would confirm."""
        from carecue_plugins.recognizers.turning.audit import Audit
        from carecue_plugins.recognizers.turning.files import Reader, local, stated_zone

        packed = actigraphy.is_dir() or actigraphy.suffix.lower() in (".zip", ".xlsx")  # these state no offset
        recorded, reported = "" if packed else self.read_text(actigraphy), self.read_text(turns)
        stated = _zone(timezone) if timezone else stated_zone(reported, recorded)
        zone = stated or UTC
        reader = Reader(self, zone, dates)
        counts = reader.counts(actigraphy)
        audit = Audit(counts, reader.turns(turns, reported, counts), method, threshold, zone)
        if unseen := audit.tally().turns_unseen:
            span = " to ".join(f"{local(time, zone):%Y-%m-%d %H:%M}" for time in (counts.start, counts.end))
            self.warn(f"{unseen} of the turns fall in a gap or outside the recording, which runs from {span}.")
        if plot:
            from carecue_plugins.recognizers.turning.plot import draw

            if left_out := draw(audit, plot):
                self.warn(f"{plot} leaves out the last {left_out} days. Split the turns to see them.")
        if as_json:
            self._print_records(audit, offsets=stated is not None)
        else:
            self._print_words(audit)
            self.say(f"The plot is in {plot}." if plot else "For a picture, add --plot audit.png.")

    def _print_records(self, audit: "Audit", offsets: bool) -> None:
        from carecue_plugins.recognizers.turning.audit import PERIODS
        from carecue_plugins.recognizers.turning.files import local

        def iso(time: float) -> str:
            return local(time, audit.zone).replace(tzinfo=audit.zone if offsets else None).isoformat()

        for turn in audit.turns:
            confirmed = turn.peak is not None
            self.print_json(
                {
                    "type": "turn",
                    "time": iso(turn.time),
                    "confirmed": confirmed,
                    "verdict": "met" if confirmed else "missing" if turn.seen else "unknown",
                    "peak": None if turn.peak is None else iso(turn.peak),
                    "period": turn.period,
                }
            )
        head = {"type": "audit", "method": audit.method.value, "threshold": audit.threshold.value}
        self.print_json(head | audit.tally()._asdict() | {period: audit.tally(period)._asdict() for period in PERIODS})

    def _print_words(self, audit: "Audit") -> None:
        from carecue_plugins.recognizers.turning.audit import PERIODS
        from carecue_plugins.recognizers.turning.files import local

        for turn in audit.turns:
            if turn.peak is not None:
                finding = (f"confirmed by a peak at {local(turn.peak, audit.zone):%H:%M}", "green")
            else:
                finding = ("not confirmed", "red") if turn.seen else ("could not see: nothing was recorded", "dim")
            self.say(f"{local(turn.time, audit.zone):%a %Y-%m-%d %H:%M}  {turn.period:<5}  ", finding)
        rows = []
        for period in (*PERIODS, None):
            tally = audit.tally(period)
            checked, chance = tally.turns - tally.turns_unseen, tally.chance_rate
            share = f"{tally.turns_confirmed} ({tally.turns_confirmed / checked:.0%})" if checked else "-"
            name = (period or "all").capitalize()
            rows.append((name, str(checked), share, "-" if chance is None else f"{chance:.0%}", str(tally.peaks)))
        self.print_table(("", "Turns checked", "Confirmed", "By chance", "Peaks"), rows)
        self.say("Night is 22:30 to 05:30. “By chance” is how often a made-up time would be confirmed too.")
        self.say("A peak shows movement, not a turn, and a gentle turn may leave none.")


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is not a time zone. Write it like Europe/London.") from None
