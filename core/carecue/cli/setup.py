"""Commands for setting a site up and looking after it."""

import re
import sqlite3
import time
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from carecue.cli.output import SiteArgument, count, say
from carecue.errors import InputError


def init(
    path: Annotated[Path, typer.Argument(help="The site file to write, or a folder for it.")] = Path("site.yaml"),
) -> None:
    """Write a starter site, with a scenario that tests it."""
    from tzlocal import get_localzone_name

    target = path if path.suffix.lower() in (".yaml", ".yml") else path / "site.yaml"
    scenarios = target.with_name("scenarios.yaml")
    if target.exists():
        raise InputError(f"{target} already exists, and has been left alone. Give another name or folder.")
    try:
        zone = get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        zone = "UTC"
    starter = files("carecue") / "starter"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.touch(mode=0o600)  # it will hold passwords
        target.write_text((starter / "site.yaml").read_text("utf-8").replace("Europe/London", zone), "utf-8")
        if not scenarios.exists():
            text = (starter / "scenarios.yaml").read_text("utf-8")
            scenarios.write_text(re.sub(r"(?m)^site: .*", lambda _: f"site: {target.name!r}", text), "utf-8")
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}).") from None
    say(f"Wrote {target}, with the time zone {zone}. Edit it to match the home, then:")
    for command, purpose in (
        (f"check {target}", "find mistakes"),
        (f"test {scenarios}", "try the rules on made-up days"),
        (f"run {target}", "start watching"),
    ):
        say((f"  carecue {command}", "bold"), (f"   # {purpose}", "dim"))


def check(site_file: SiteArgument) -> None:
    """Validate a site file, and warn of anything that could let someone down."""
    from carecue.live.hangs import interrupting_hangs
    from carecue.live.link import make_client
    from carecue.site.load import load_site
    from carecue.site.review import review
    from carecue.web.server import check_certificate

    site = load_site(site_file)
    with interrupting_hangs():
        warnings = review(site, time.time())
    if site.file.mqtt:
        make_client(site.file.mqtt)  # reads the certificates
    if site.file.web_tls:
        check_certificate(site.file.web_tls)
    for text in warnings:
        say(("Warning: ", "yellow"), text)
    parts = [
        count(len(site.people), "person", "people"),
        count(len(site.sensors), "sensor"),
        count(len(site.recognizers), "recognizer"),
        count(len(site.rules), "rule"),
    ]
    note = f", with {count(len(warnings), 'warning')}" if warnings else ""
    say((f"{site_file} is valid{note}: ", "green"), ", ".join(parts) + ".")


def backup(
    site_file: SiteArgument,
    out: Annotated[Path | None, typer.Option(help="The copy's name. Default: dated, in the data folder.")] = None,
) -> None:
    """Make a safe copy of the store, even while the site runs."""
    from carecue.site.load import load_site
    from carecue.store.places import reading

    site = load_site(site_file)
    name = f"{site.id}-{site.calendar.local(time.time()):%Y%m%d-%H%M%S}.db"
    target = site.data_dir / "backups" / name if out is None else out / name if out.is_dir() else out
    if target.exists():
        raise InputError(f"{target} already exists, and has been left alone. Give another --out.")
    with reading(site) as store:
        try:
            target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            store.backup(target)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{target}: the copy could not be made ({error}).") from None
    say(f"Copied the store to {target}")


def restore(
    site_file: SiteArgument,
    backup: Annotated[Path, typer.Argument(help="A copy that 'carecue backup' made.", show_default=False)],
) -> None:
    """Go back to a backup. The store that it replaces is kept."""
    from carecue.live.lock import locked
    from carecue.site.load import load_site
    from carecue.store import places, rescue

    site = load_site(site_file)
    label = f"replaced-{site.calendar.local(time.time()):%Y%m%d-%H%M%S}"
    if not backup.is_file():
        usual = site.data_dir / "backups"
        raise InputError(f"{backup}: there is no such file. 'carecue backup' puts its copies in {usual}.")
    if site.fleet:
        kept: Path | None = places.restore_in_fleet(site, backup, site.data_dir / f"carecue-{label}.db")
    else:
        steps = "Nothing has been changed. Stop it (Ctrl-C, or 'systemctl stop'), restore, then start it again."
        with locked(site.data_dir, steps):
            kept = rescue.restore(site.data_dir, site.id, backup, label)
    say(f"Restored {backup}." + (f" The store that it replaces is kept as {kept}" if kept else ""))
    say("Passwords, tokens and open reminders are as they were then. The time since will count as a gap.")
    if not site.fleet:
        say((f"  carecue run {site_file}", "bold"), ("   # start watching again", "dim"))
