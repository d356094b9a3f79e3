"""Commands that drive the engine from files. They send and store nothing."""

import gc
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from carecue.cli.output import DatesOption, JsonOption, SiteArgument, count, print_json, print_json_lines, say, warn
from carecue.engine.ledger import Fault
from carecue.errors import InputError
from carecue.localtime import parse_time


def report_faults(faults: list[Fault]) -> None:
    totals = Counter(fault.source for fault in faults)
    first = {fault.source: fault for fault in reversed(faults)}
    for source, total in totals.most_common(10):
        warn(f"{source}: {first[source].text}" + (f" (and {total - 1:,} more)" if total > 1 else ""))


def replay(
    site_file: SiteArgument,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Event tables, captures or SENSOR=FILE.")],
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Run the clock to this time.")] = None,
    detail: Annotated[bool, typer.Option("--detail", help="Show sensors and activities too.")] = False,
    dates: DatesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Play recorded input through the engine, and show what it would have sent."""
    from carecue.cli.story import Story
    from carecue.files.inputs import read_inputs
    from carecue.player import Player
    from carecue.site.load import load_site

    site = load_site(site_file)
    try:
        end = None if until is None else parse_time(until, site.calendar.zone)
    except ValueError as error:
        raise InputError(f"--until: {error}") from None
    inputs = read_inputs(site, files, warn, dates)
    first = inputs[0].time
    if end is not None and end < first:
        raise InputError(f"--until {until} is before the first input, at {site.calendar.iso(first)}.")
    player, story = Player(site, first), Story(site, detail)
    totals, reminders = Counter[str](), dict[str, str]()
    gc.freeze()  # the inputs live to the end, and would be searched for garbage again and again
    records = player.play(inputs, end)
    if as_json:
        print_json_lines(records)
    for record in records:
        story.tell(record)
        totals[record["type"]] += 1
        if record["type"] == "reminder":
            reminders[record["id"]] = record["rule"]
    report_faults(player.engine.ledger.take_faults())
    if malformed := player.engine.router.malformed:
        warn(f"{count(malformed, 'malformed message')} changed nothing.")
    if not as_json:
        span = " to ".join(site.calendar.clock(time, 0.0) for time in (first, player.engine.now))
        by_rule = ", ".join(f"{rule} {total}" for rule, total in Counter(reminders.values()).most_common())
        sent = f"{count(len(reminders), 'reminder')} would have been sent" + (f" ({by_rule})" if by_rule else "")
        say("\n", (f"{span}: {count(totals['sensor'], 'sensor change')}. {sent}.", "bold"))


def test(
    paths: Annotated[list[Path], typer.Argument(metavar="SCENARIO...", help="Scenario files.")],
    show: Annotated[bool, typer.Option("--show", help="Tell what happened in each scenario.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Run timelines, and compare the reminders with those expected."""
    from carecue.cli.story import Story
    from carecue.scenario.judge import run_scenario
    from carecue.scenario.model import load_scenarios

    outcomes = Counter[bool]()
    for file in [load_scenarios(path) for path in paths]:
        for scenario in file.scenarios:
            result = run_scenario(file.site, scenario, warn)
            passed = not result.problems
            outcomes[passed] += 1
            if as_json:
                outcome = {"name": scenario.name, "passed": passed, "problems": result.problems}
                print_json({"type": "scenario", "file": str(file.path), **outcome})
                continue
            say(("pass  ", "green") if passed else ("FAIL  ", "bold red"), scenario.name)
            for problem in result.problems:
                say(f"        {problem}")
            if show:
                story = Story(file.site, detail=True)
                for record in result.records:
                    story.tell(record)
    if not as_json:
        say((f"{outcomes[True]} passed, {outcomes[False]} failed", "bold"))
    if outcomes[False]:
        raise typer.Exit(1)
