"""`carecue export` and `carecue erase`: a person's data is theirs."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from carecue.cli.care import PersonArgument
from carecue.cli.output import SiteArgument, count, say, warn
from carecue.errors import InputError, shown, suggest

if TYPE_CHECKING:
    from carecue.privacy.recordings import Recordings
    from carecue.privacy.scope import Scope

Folders = Annotated[
    list[Path] | None, typer.Option("--recordings", help="A further folder that 'carecue record --out' wrote.")
]


@contextmanager
def _explained(advice: str) -> Iterator[None]:
    import csv

    try:
        yield
    except (OSError, sqlite3.Error, csv.Error) as error:
        raise InputError(f"It could not be finished ({error}). {advice}") from None


def _find(site_file: Path, person: str, folders: list[Path] | None) -> "tuple[Scope, list[Recordings]]":
    from carecue.privacy import stored
    from carecue.privacy.recordings import Recordings
    from carecue.privacy.scope import Scope
    from carecue.site.load import load_site
    from carecue.store.places import found

    site = load_site(site_file)
    with found(site) as store:  # refuses another site's store, or a newer one
        known = person in site.people or (store and stored.knows(store, person))
    if person not in site.people:
        if not known:
            raise InputError(f"{site_file} has nobody called {shown(person)}. {suggest(person, site.people)}")
        warn(f"{person} is not in the site file, so their sensors and full name are not known. Put them back first.")
    if missing := next((folder for folder in folders or () if not folder.is_dir()), None):
        raise InputError(f"--recordings: there is no folder {missing}.")
    scope, places = Scope(site, person), [site.data_dir / "recordings", *(folders or ())]
    return scope, [Recordings(folder, scope) for folder in dict.fromkeys(map(Path.resolve, places))]


def _left_out(scope: "Scope", recordings: "list[Recordings]") -> None:
    if scope.shared:
        say(f"  The records of sensors that serve other residents too: {', '.join(scope.shared)}.")
    for path in (path for folder in recordings for path in folder.untold):
        say(f"  {path}, which does not say whose it is.")


def export(
    site_file: SiteArgument,
    person: PersonArgument,
    out: Annotated[Path | None, typer.Option(help="A new folder to write to. Default: export-PERSON.")] = None,
    folders: Folders = None,
) -> None:
    """Write out all that is kept about one person, and nothing of anyone else's."""
    from carecue.privacy import stored
    from carecue.store.places import found

    with _explained("Nothing was changed, but the export is not whole."), ExitStack() as stack:
        scope, recordings = _find(site_file, person, folders)
        out, site = out or Path(f"export-{person}"), scope.site
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise InputError(f"{out} is in use. Choose a new folder with --out.")
        out.mkdir(mode=0o700, parents=True, exist_ok=True)
        entry = site.people.get(person)
        about = {
            "id": person,
            **(entry.model_dump(mode="json", exclude={"notify", "sees"}) if entry else {}),
            **{part: sorted(getattr(scope, part)) for part in ("sensors", "recognizers", "rules")},
        }
        (out / "person.json").write_text(json.dumps(about, indent=1, ensure_ascii=False) + "\n", "utf-8")
        files: dict[str, TextIO] = {}
        written = Counter[str]()
        store = stack.enter_context(found(site))
        for name, record in stack.enter_context(closing(stored.theirs(store, scope))) if store else ():
            if name not in files:
                files[name] = stack.enter_context((out / f"{name}.jsonl").open("w", encoding="utf-8"))
            files[name].write(json.dumps(record) + "\n")
            written[name] += 1
        copied = sum(folder.export(out / f"recordings{f'-{n}' if n else ''}") for n, folder in enumerate(recordings))
    say(f"What is kept about {site.name(person)} is in ", (str(out), "bold"))
    for name, number in written.items():
        say(f"  {name}.jsonl: {count(number, 'record')}")
    say(f"  recordings: {count(copied, 'file')}")
    say("Left out:\n  Password hashes and phone addresses, which are secrets.")
    _left_out(scope, recordings)


def erase(
    site_file: SiteArgument,
    person: PersonArgument,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    folders: Folders = None,
) -> None:
    """Erase all that is kept about one person, for good. The site must be stopped."""
    from carecue.privacy import retained, stored
    from carecue.store.places import stopped

    with _explained("Put that right, and erase again."):
        scope, recordings = _find(site_file, person, folders)
        site, name = scope.site, scope.site.name(person)
        sensors = f", with the records of {', '.join(sorted(scope.sensors))}" if scope.sensors else ""
        if not yes:
            with stopped(site):
                pass  # not held while we ask: a question left open must not keep everyone's care from starting
            say(f"This erases all that is kept about {name}{sensors}. It cannot be undone.")
            if typer.prompt(f"Type '{person}' to go on", default="", show_default=False).strip() != person:
                say("Nothing was erased.")
                raise typer.Exit(1)
        with stopped(site) as store:
            done, missed = stored.erase(store, scope) if store else Counter[str](), ""
            files, topics = sum(folder.erase() for folder in recordings), retained.rebuild(scope)
            try:
                topics += retained.clear(site.file.mqtt, scope) if site.file.mqtt else 0
            except InputError as error:
                missed = str(error)
    say(
        (f"Erased {name}: ", "green"),
        f"{count(done['journal'], 'record')}, {count(done['outbox'], 'delivery', 'deliveries')}, "
        f"{count(done['state'], 'saved state')}, {count(done['access'], 'credential')}, "
        f"{count(topics, 'message')} at the broker, and their part of {count(files, 'recording')}. "
        f"Their name was taken out of {count(done['unnamed'], 'record')} of other people's.",
    )
    _tell_what_remains(site_file, scope)
    _left_out(scope, recordings)
    if missed:
        warn(f"Their retained topics were not all cleared. {missed} Then erase again.")
        raise typer.Exit(1)


def _tell_what_remains(site_file: Path, scope: "Scope") -> None:
    site = scope.site
    say("Out of reach, and yours to deal with:")
    if scope.person in site.people:
        parts = {"people": [scope.person], "sensors": scope.sensors, "recognizers": scope.recognizers}
        listed = [f"{part}.{key}" for part, keys in (parts | {"rules": scope.rules}).items() for key in sorted(keys)]
        say(f"  {site_file}: take out {', '.join(listed)}, or carecue will go on watching them.")
    copies = sorted(str(path) for path in site.data_dir.rglob("*.db*") if not path.name.startswith("carecue.db-"))
    copies = [copy for copy in copies if copy != str(site.data_dir / "carecue.db")]
    say(f"  Backups, reports, exports and logs{', such as ' + ', '.join(copies) if copies else ''}.")
    say("  Models trained on their data: delete them, or train again.")
    say("  Messages on phones and at the phone service, and Home Assistant's history.")
    if site.file.mqtt:
        say(f"  The files and queues of the broker at {site.file.mqtt.address}.")
    if site.fleet:
        say("  The database's backups, replicas and write-ahead log, and its dead rows until VACUUM FULL is run.")
    say("  Freed blocks on the disk, unless it is encrypted.")
