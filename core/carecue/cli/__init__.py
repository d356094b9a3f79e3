"""The `carecue` command. Exit 0 on success, 1 when a check or scenario fails, 2 on bad input."""

import os
import sys

import typer

from carecue.cli import care, discover, kit, learn, live, offline, privacy, record, setup, watch, why
from carecue.cli.output import complain
from carecue.errors import InputError
from carecue.registry import load_registry

app = typer.Typer(
    help="Watches a home through its sensors, and speaks only when something that should have happened has not.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (
    live.demo,
    setup.init,
    setup.check,
    discover.discover,
    watch.watch,
    live.run,
    live.send,
    offline.replay,
    record.record,
    offline.test,
    why.why,
    learn.train,
    learn.evaluate,
    learn.recognize,
    care.report,
    care.account,
    care.test_alert,
    privacy.export,
    privacy.erase,
    setup.backup,
    setup.restore,
    kit.plugins,
    kit.new_plugin,
    kit.schema,
):
    app.command()(_command)


def main() -> None:
    os.umask(0o077)  # whatever carecue writes is about someone, or holds a password
    for stream in (sys.stdout, sys.stderr):  # a terminal that cannot show a name must not stop a reminder
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    built_in = {command.callback.__name__.replace("_", "-") for command in app.registered_commands if command.callback}
    if not built_in.intersection(sys.argv[1:2]):
        for name, cls in load_registry().classes["command"].items():
            if name not in built_in:
                app.command(name)(cls().run)
    try:
        app()
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except MemoryError:
        complain("There is not enough memory for this. Split the input into smaller files.")
        sys.exit(2)
    except BrokenPipeError:  # as in `carecue replay … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
