"""Commands for the people who are cared for and who care: the record, accounts and the test alert."""

import json
import sys
import time
from datetime import timedelta
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Annotated

import typer

from carecue.cli.output import SiteArgument, count, read_day, say, warn
from carecue.errors import InputError, shown, suggest
from carecue.events import Message
from carecue.localtime import spoken
from carecue.site.model import Site

PersonArgument = Annotated[str, typer.Argument(help="Their id in the site file.", show_default=False)]


def _site_with(site_file: Path, person: str | None) -> Site:
    from carecue.site.load import load_site

    site = load_site(site_file)
    if person is not None and person not in site.people:
        raise InputError(f"{site_file} has nobody called {shown(person)}. {suggest(person, site.people)}")
    return site


def report(
    site_file: SiteArgument,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="The first day. Default: a week's worth.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Cover only the days before this.")] = None,
    person: Annotated[str | None, typer.Option(help="One resident. Default: all.")] = None,
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("care-record"),
) -> None:
    """Write the care record: a page to print, and the same tables as CSV."""
    from carecue.care.belonging import belongings
    from carecue.care.record import care_record
    from carecue.engine.engine import Engine
    from carecue.store.places import reading
    from carecue.web.pages import render

    site = _site_with(site_file, person)
    if person and person not in site.residents:
        raise InputError(f"--person: {person} is not a resident. {suggest(person, site.residents)}")
    with reading(site) as store:
        saved = float(store.meta("time") or time.time())
        now = max(time.time(), saved)
        last = read_day("--until", until) - timedelta(days=1) if until else site.calendar.day(now if since else saved)
        first = read_day("--since", since) if since else last - timedelta(days=6)
        people = {name: own for name, own in belongings(Engine(site, now)).items() if person in (None, name)}
        record = care_record(site, store, people, first, last, now, hygiene=person is None)
    files = {f"{table}.csv": record.csv(table) for table in record.headers if record.rows(table)}
    files["index.html"] = render("record.html", site=site, now=now, record=record, standalone=True).encode()
    try:
        out.mkdir(mode=0o700, parents=True, exist_ok=True)
        marks = {f"{table}.csv": ",".join(header[:3]) for table, header in record.headers.items()}
        for name, mark in {**marks, "index.html": "<title>Care record"}.items():
            if (out / name).exists() and mark.encode() not in (out / name).read_bytes()[:400]:
                raise InputError(
                    f"{out / name} is not from a care record, and has been left alone. Give another --out."
                )
        for table in record.headers:  # an old table beside a new page would mislead
            (out / f"{table}.csv").unlink(missing_ok=True)
        for name, content in files.items():
            (out / name).touch(mode=0o600)
            (out / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Is a file there open elsewhere?") from None
    say(f"The care record for {record.first} to {record.last} is in ", (str(out / "index.html"), "bold"))
    for table in (table for table in record.headers if record.rows(table)):
        say(f"  {out / table}.csv: {count(len(record.rows(table)), 'row')}")


def account(
    site_file: SiteArgument,
    person: PersonArgument,
    token: Annotated[bool, typer.Option("--token", help="Print a new API token, and set no password.")] = False,
    remove: Annotated[bool, typer.Option("--remove", help="End their password, sessions, tokens and tablets.")] = False,
) -> None:
    """Set someone's password for the pages. It is asked for, or read from standard input."""
    from carecue.store.places import writing

    site = _site_with(site_file, None if remove else person)
    with writing(site) as store:
        if remove:
            store.access.revoke(person, "password", "session", "token", "tablet", "code")
            say(f"{site.name(person)} can no longer sign in.")
        elif token:
            say(store.access.issue("token", person, time.time()))
        else:
            store.access.set_password(person, _password().rstrip("\r\n"), time.time())
            say(f"{site.name(person)} can now sign in as '{person}'.")
            if not site.needs_sign_in:
                warn("The pages ask for no password while they are served only to this machine.")


def _password() -> str:
    typed = sys.stdin.isatty()
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True)) if typed else sys.stdin.readline()


def test_alert(
    site_file: SiteArgument,
    person: PersonArgument,
    delay: Annotated[float, typer.Option(min=0, help="Seconds in which to lock and silence the phone.")] = 15,
    wait: Annotated[float, typer.Option(min=1, max=600, help="Seconds to wait for the answer.")] = 180,
) -> None:
    """Send an urgent test to someone's phone, and wait for them to tap Done. The site must be running."""
    from carecue.live.listen import listening

    site = _site_with(site_file, person)
    name, heard = site.name(person), SimpleQueue[Message]()
    if not site.people[person].notify:
        raise InputError(f"people.{person} has no 'notify' address, so there is no phone to test.")

    def reaches(state: str, seconds: float) -> bool:
        give_up = time.monotonic() + seconds
        try:
            while True:
                record = json.loads(heard.get(timeout=max(give_up - time.monotonic(), 0)).payload)
                if (record["rule"], record["state"]) == ("test-alert", state) and (
                    state == "raised" or record["verdict"] == "met"
                ):
                    return True
        except Empty:
            return False

    with listening(site.file.mqtt or site.file.broker.client(), [f"{site.root}reminder/{person}"], heard.put) as sender:
        say(f"Lock {name}'s phone and set it to silent, as it would be at night. Sending in {spoken(delay)}.")
        time.sleep(delay)
        sender.send(f"{site.root}test-alert", json.dumps({"to": person}))
        if not reaches("raised", 10):
            start = f"carecue fleet run {site.fleet}" if site.fleet else f"carecue run {site_file}"
            raise InputError(f"carecue did not take it up. Start it with '{start}', and try again.")
        say("Sent. If it makes a sound, tap Done.")
        if reaches("closed", wait):
            say(("Passed. ", "green"), f"{name}'s phone gets urgent alerts, and can answer them.")
            return
    say(("Failed. ", "bold red"), f"No answer came in {spoken(wait)}.")
    say(f"  Nothing arrived: run 'carecue why {site_file} test-alert' to see what the phone service said.")
    say("  It made no sound: let the app through Do Not Disturb and battery saving, in the phone's settings.")
    say("  Done did nothing: the phone cannot reach 'public_url', or the 'web' address.")
    raise typer.Exit(1)
