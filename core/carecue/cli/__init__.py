"""The `carecue` command. Exit 0 on success, 1 when a check or scenario fails, 2 on bad input."""

import gc
import os
import sys
from importlib import import_module

import typer

from carecue.cli.output import complain
from carecue.errors import InputError
from carecue.registry import load_registry

# Each command's module, in the order of the help.
_COMMANDS = {
    "demo": "live",
    "init": "setup",
    "check": "setup",
    "discover": "discover",
    "watch": "watch",
    "run": "live",
    "send": "live",
    "replay": "offline",
    "record": "record",
    "test": "offline",
    "why": "why",
    "train": "learn",
    "evaluate": "learn",
    "recognize": "learn",
    "report": "care",
    "account": "care",
    "test-alert": "care",
    "export": "privacy",
    "erase": "privacy",
    "backup": "setup",
    "restore": "setup",
    "fleet": "fleet",
    "plugins": "kit",
    "new-plugin": "kit",
    "schema": "kit",
}


def build_app(wanted: str = "") -> typer.Typer:
    """With all commands, or with the built-in one that is `wanted` and no time spent on loading the others."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_about)
    for name in [wanted] if wanted in _COMMANDS else _COMMANDS:
        command = getattr(import_module(f"carecue.cli.{_COMMANDS[name]}"), name.replace("-", "_"))
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    if wanted not in _COMMANDS:
        for name, cls in load_registry().classes["command"].items():
            if name not in _COMMANDS:
                app.command(name)(cls().run)
    return app


def _about() -> None:
    """Watches a home through its sensors, and speaks only when something that should have happened has not."""


def main() -> None:
    gc.set_threshold(20_000)  # by default each group of messages sets off a search for cycles, and finds none
    os.umask(0o077)  # whatever carecue writes is about someone, or holds a password
    for stream in (sys.stdout, sys.stderr):  # a terminal that cannot show a name must not stop a reminder
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        build_app(*sys.argv[1:2])()
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except MemoryError:
        complain("There is not enough memory for this. Split the input into smaller files.")
        sys.exit(2)
    except BrokenPipeError:  # as in `carecue replay … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
