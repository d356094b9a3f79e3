"""Reads a site file and checks it against the installed plugins."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from carecue.engine.equipment import OWN_RULES
from carecue.errors import InputError, suggest
from carecue.files.document import Document, Location
from carecue.plugin import Plugin, declared
from carecue.registry import Registry, Unusable, load_registry, why_not
from carecue.site.model import FLEET_FILE, Sensor, Site, SiteFile, Use
from carecue.site.own_plugins import unnamed_folder, with_own_plugins


def load_site(path: Path, registry: Registry | None = None) -> Site:
    return build_site(Document.read(path), registry)


def site_file(document: Document) -> SiteFile:
    """As far as it can be checked with no plugin's code run."""
    file = document.validate(SiteFile, document.data, (), _context(document))
    document.finish()
    assert file is not None
    return file


def _context(document: Document) -> dict[str, Any]:
    raw = document.data if isinstance(document.data, dict) else {}
    people = raw.get("people")
    return {
        "folder": document.path.parent,
        "zone": _zone(raw.get("timezone")),
        "people": list(people) if isinstance(people, dict) and people else None,
    }


def _fleet_of(path: Path) -> Path | None:
    """A fleet's site files are in its folder, or each in a folder of its own there."""
    folder = Path(os.path.normpath(path.absolute())).parent
    nested = path.name.lstrip("_") in ("site.yaml", "site.yml")
    return next((it for it in (folder, folder.parent)[: 1 + nested] if os.path.exists(it / FLEET_FILE)), None)  # noqa: PTH110


def build_site(document: Document, registry: Registry | None = None) -> Site:
    registry = registry or load_registry()
    folder, file, context = document.path.parent, site_file(document), _context(document)
    context["sensors"] = file.sensors
    registry = with_own_plugins(registry, document)

    for person_id, person in file.people.items():
        for index, url in enumerate(person.notify):
            try:
                registry.notifier(url)
            except ValueError as error:
                document.problem(("people", person_id, "notify", index), str(error))
            except Exception as error:  # its text is left out, since it may quote the address
                cause = f"the notifier for this address has a fault: it raised {type(error).__name__}."
                document.problem(("people", person_id, "notify", index), cause)
    for rule_id in file.rules.keys() & set(OWN_RULES):
        document.problem(("rules", rule_id), "this id is kept for carecue's own notices. Choose another.")

    dialects = {i: _dialect(document, registry, ("sensors", i), s, context) for i, s in file.sensors.items()}
    uses = {
        role: {i: _use(document, registry, role, i, entry, context) for i, entry in entries.items()}
        for role, entries in (("recognizer", file.recognizers), ("rule", file.rules))
    }
    document.finish()
    found = (_found(dialects), _found(uses["recognizer"]), _found(uses["rule"]))
    return Site(file, folder, *found, registry.notifier, _fleet_of(document.path))


def _found(uses: dict[str, Use | None]) -> dict[str, Use]:
    return {key: use for key, use in uses.items() if use}


def _zone(name: object) -> tzinfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        return UTC  # the model reports it


def _use(
    document: Document,
    registry: Registry,
    role: str,
    key: str,
    entry: dict[str, Any],
    context: dict[str, Any],
) -> Use | None:
    where: Location = (f"{role}s", key)
    if not entry.get("use"):
        document.problem(where, f"'use' is missing: it names the {role}. {suggest('', registry.classes[role])}")
        return None
    try:
        plugin = registry.find(role, str(entry["use"]))
    except ValueError as error:
        document.problem((*where, "use"), f"{error}{unnamed_folder(document)}")
        return None
    given = {name: value for name, value in entry.items() if name != "use"}
    context["use"] = plugin.name
    return _checked(document, plugin, given, where, context)


def _checked(
    document: Document, plugin: type[Plugin], given: dict[str, Any], where: Location, context: dict[str, Any]
) -> Use | None:
    with _blaming(document, where, plugin.name):
        # The engine makes these two outside the calls that it guards.
        plugin()
        if required := [key for key, info in declared(plugin, "state").model_fields.items() if info.is_required()]:
            raise Unusable(f"its state needs a default for '{required[0]}'")
        declared(plugin, "state")()
        if settings := document.validate(declared(plugin, "settings"), given, where, context):
            for name, cause in settings.misfits(context["sensors"]):
                document.problem((*where, name), cause)
            return Use(plugin, settings)
    return None


@contextmanager
def _blaming(document: Document, where: Location, name: str) -> Iterator[None]:
    """A slip in someone's plugin is an error like any other, and so cannot stop a site that is being reloaded."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if frame.filename == __file__ else f" ({frame.filename}, line {frame.lineno})"
        document.problem(where, f"the plugin '{name}' has a fault{place}: {why_not(error, '')}")


def _dialect(
    document: Document, registry: Registry, where: Location, sensor: Sensor, context: dict[str, Any]
) -> Use | None:
    extra = dict(sensor.model_extra or {})
    try:
        plugin = registry.find("dialect", sensor.dialect) if sensor.dialect else None
    except ValueError as error:
        document.problem((*where, "dialect"), f"{error}{unnamed_folder(document)}")
        return None
    known = [*Sensor.model_fields, *(declared(plugin, "settings").model_fields if plugin else ())]
    for key in [key for key in extra if key not in known]:
        document.problem((*where, key), f"unknown key. {suggest(key, known)}")
        del extra[key]
    if plugin is None:
        return None
    if sensor.kind not in plugin.kinds:
        document.problem((*where, "kind"), f"the {plugin.name} dialect reads: {', '.join(plugin.kinds)}.")
    return _checked(document, plugin, extra, where, context)
