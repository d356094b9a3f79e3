"""Commands for those who write plugins and site files."""

import json
import re
import shlex
import sys
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from carecue.cli.output import JsonOption, print_json, say, warn
from carecue.errors import InputError, shown
from carecue.hooks import API_VERSION
from carecue.registry import Registry, load_registry

OwnPlugins = Annotated[
    Path | None, typer.Argument(metavar="SITE", help="A site file, to include its own plugins.", show_default=False)
]
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "site.yaml": "site.yaml",
    "plugin.py": "src/$module.py",
    "test.py": "tests/test_$module.py",
}


def _registry(site_file: Path | None) -> Registry:
    """The rest of the site file may be half written."""
    from carecue.files.document import Document
    from carecue.site.own_plugins import with_own_plugins

    return with_own_plugins(load_registry(), Document.read(site_file)) if site_file else load_registry()


def plugins(site_file: OwnPlugins = None, as_json: JsonOption = False) -> None:
    """List the installed dialects, recognizers, rules and notifiers."""
    registry = _registry(site_file)
    for role, classes in registry.classes.items():
        if not as_json:
            say((f"{role.capitalize()}s", "bold"))
        for name, cls in sorted(classes.items()):
            about = (cls.__doc__ or sys.modules[cls.__module__].__doc__ or "").strip().partition("\n")[0]
            if as_json:
                print_json({"type": "plugin", "role": role, "name": name, "module": cls.__module__, "about": about})
            else:
                say(f"  {name:<17}", (about, "dim"))
    for text in registry.broken:
        warn(text)


def schema(site_file: OwnPlugins = None) -> None:
    """Print a JSON Schema of the site file, so that an editor can complete and check it."""
    from carecue.site.schema import site_schema

    registry = _registry(site_file)
    for text in registry.broken:
        warn(text)
    sys.stdout.write(json.dumps(site_schema(registry), indent=2) + "\n")


def new_plugin(
    folder: Annotated[Path, typer.Argument(metavar="NAME", help="Such as kettle. A folder of this name is made.")],
) -> None:
    """Write an installable plugin package, with a recognizer and a passing test."""
    words = re.split(r"[-_]", folder.name.lower())
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name := "-".join(words)) or len(name) > 40:
        raise InputError(
            f"{shown(folder.name)} cannot name a plugin. Use up to 40 letters (a to z), digits and -, "
            "beginning with a letter, such as tea-time."
        )
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder} already exists, and has been left alone. Give another name.")
    if name in ("plugins", "rules") or name in load_registry().classes["recognizer"]:
        raise InputError(f"The name '{name}' is taken by something that is installed. Give another.")
    values = {
        "name": name,
        "module": "_".join(["carecue", *words]),
        "cls": "".join(map(str.capitalize, words)) + "Activity",
        "api": API_VERSION,
    }
    try:
        for source, place in _FILES.items():
            target = folder / Template(place).substitute(values)
            target.parent.mkdir(parents=True, exist_ok=True)
            text = (files("carecue") / "starter" / "plugin" / f"{source}.in").read_text("utf-8")
            target.write_text(Template(text).substitute(values), "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}).") from None
    say(f"Wrote the recognizer '{name}' in {folder / 'src' / str(values['module'])}.py. Where carecue is installed:")
    for command in (f"cd {shlex.quote(str(folder))}", "pip install -e '.[test]'", "pytest", "carecue check site.yaml"):
        say((f"  {command}", "bold"))
