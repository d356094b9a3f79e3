"""`carecue fleet`: many sites on several machines."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carecue.cli.output import JsonOption, SiteArgument, count, print_json_lines, say, table
from carecue.errors import InputError

if TYPE_CHECKING:
    from carecue.fleet.status import Status

fleet = typer.Typer(help="Run many sites on several machines, with failover.", no_args_is_help=True)
FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of site files.", show_default=False)]
_MOST_LISTED = 50
_COLUMNS = ("worker", "host", "pid", "sites", "starts")


@fleet.command()
def run(folder: FolderArgument) -> None:
    """Watch every site in the folder until stopped. Files may be added, edited and removed meanwhile."""
    import signal
    import threading

    from carecue.fleet.settings import need_extra, read_settings

    need_extra("ray", "psycopg")
    settings, stopping = read_settings(folder), threading.Event()
    from carecue.fleet import director
    from carecue.fleet.log import log_to_stderr

    log_to_stderr()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
    director.run(folder, settings, stopping)


@fleet.command()
def status(folder: FolderArgument, as_json: JsonOption = False) -> None:
    """Show the workers, and what is wrong with any site or file. Exits with 1 if anything is."""
    from carecue.store.places import database_of

    with database_of(folder) as database:
        from carecue.fleet.status import read_status

        found = read_status(database)
    print_json_lines(found.records()) if as_json else _show(found)
    if not found.well:
        raise typer.Exit(1)


def _show(found: "Status") -> None:
    running = sum(site["state"] == "running" for site in found.sites)
    say((f"{running:,} of {count(len(found.sites), 'site')} running.", "green" if found.well else "bold red"))
    if not found.directed:
        say("'carecue fleet run' is not running, so there are no pages, and edits are not taken up.")
    if up := [worker for worker in found.workers if worker["up"]]:
        rows = ([*map(w.get, _COLUMNS), (w["memory_bytes"] or 0) >> 20] for w in up)
        table(["Worker", "Host", "Process", "Sites", "Starts", "MB"], (list(map(str, row)) for row in rows))
    # What is down comes first. A running site with nothing wrong is listed only if there is room.
    troubled = {site["site"] for site in found.troubled}
    sites = sorted(found.sites, key=lambda site: (site["state"] == "running", site["site"] not in troubled))
    for site in sites[: _MOST_LISTED if len(sites) <= _MOST_LISTED else min(len(troubled), _MOST_LISTED)]:
        failing = f" Failing: {', '.join(site['failing'])}." if site["failing"] else ""
        state, problem = f"{site['state']} on worker {site['worker']}.", site["problem"] or ""
        if site["state"] == "running":
            state = f"{state[:-1]}, with {count(site['open_reminders'], 'open reminder')}."
            problem = problem and f"The last good version of its file is in force. {problem}"
        say((site["site"], "bold"), f": {state}", (f"{failing} {problem}".rstrip(), "yellow"))
    if len(troubled) > _MOST_LISTED:
        say(f"And {len(troubled) - _MOST_LISTED:,} more in trouble. --json lists every site.")
    for file in found.files:
        kept = f"\n'{file['site']}' goes on with the last good version." if file["site"] else ""
        say(("Refused: ", "bold red"), file["problem"], kept)


@fleet.command()
def move(
    site_file: SiteArgument,
    into: Annotated[Path | None, typer.Option(metavar="DIR", help="From SQLite, into this fleet.")] = None,
    out_of: Annotated[Path | None, typer.Option(metavar="DIR", help="Out of this fleet, to SQLite.")] = None,
) -> None:
    """Move a stopped site's whole store between its own data folder and a fleet's database."""
    from carecue.live.lock import locked
    from carecue.site.load import load_site
    from carecue.store.places import database_of

    if not (fleet := into or out_of) or (into and out_of):
        raise InputError("Say which way: --into DIR or --out-of DIR, where DIR is the fleet's folder.")
    site = load_site(site_file)
    folder, label = site.home_dir, f"moved-{site.calendar.local(time.time()):%Y%m%d-%H%M%S}"
    if into and not site.file.mqtt:
        raise InputError(f"{site_file}: a fleet's site needs 'mqtt'. Move its devices to a broker of their own first.")
    with database_of(fleet) as database, locked(folder, "Stop it first. Its messages will wait at the broker."):
        import sqlite3

        from carecue.store.postgres.move import move_in, move_out

        try:
            if into:
                records, kept = move_in(folder, site.id, database, label)
            else:
                records = move_out(folder, site.id, database, label)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"The move was not finished ({error}). Nothing is lost: move it again.") from None
    moved = f"Moved '{site.id}', with {count(records, 'record')},"
    if into:
        say((f"{moved} into the database at {database.name}.", "green"))
        say(f"The old file is kept as {kept}, which 'erase' does not reach: delete it once the site runs.")
        if not site.fleet:
            say(f"To start it, put {site_file} in {fleet}, with any models and plugins that it names.")
    else:
        say((f"{moved} to {folder}. The fleet keeps none of it.", "green"))
        first = f"take {site_file} and {folder} out of {site.fleet}, then " if site.fleet else ""
        say(f"To start it, {first}use 'carecue run'.")
