"""`carecue record`: captures live messages, with labels for training."""

import signal
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Annotated

import typer

from carecue.cli.offline import report_faults
from carecue.cli.output import SiteArgument, count, say, warn
from carecue.errors import InputError, shown, suggest
from carecue.events import Message
from carecue.localtime import parse_duration
from carecue.site.model import Site

Heard = SimpleQueue[tuple[float, Message | str | None]]


def record(
    site_file: SiteArgument,
    out: Annotated[Path | None, typer.Option(help="The folder. Default: 'recordings' in the data folder.")] = None,
    label: Annotated[str | None, typer.Option(help="What is being done, from the start.")] = None,
    person: Annotated[str | None, typer.Option(help="Who is doing it. Default: the one resident.")] = None,
    length: Annotated[str | None, typer.Option("--for", metavar="DURATION", help="Stop after this long.")] = None,
    max_mb: Annotated[float, typer.Option(min=0.01, help="Beyond this, the oldest captures are deleted.")] = 500,
) -> None:
    """Capture live messages. Type a label to begin it, and an empty line to end it."""
    from carecue.learn.recorder import Recorder
    from carecue.live.listen import listening, site_broker
    from carecue.site.load import load_site

    site = load_site(site_file)
    try:
        seconds = parse_duration(length) if length else float("inf")
    except ValueError as error:
        raise InputError(f"--for: {error}") from None
    folder, heard = out or site.data_dir / "recordings", Heard()
    who = _person(site, person)
    try:
        recorder = Recorder(site, folder, who or "", int(max_mb * 2**20), time.time())

        def relabel(text: str | None, now: float) -> None:
            if text and who is None:
                raise InputError("This site has several residents. Say whose activity it is, with --person.")
            if saved := recorder.set_label(text, now):
                say(("Saved ", "green"), saved)
            if text:
                say(("Labelling ", "yellow"), f"{text}. Press Enter to end it.")

        router = recorder.tap.player.engine.router
        with (
            site_broker(site) as mqtt,
            listening(mqtt, router.subscriptions(), lambda m: heard.put((time.time(), m)), warn),
            closing(recorder.captures),
        ):
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: heard.put((time.time(), None)))
            relabel(label, time.time())
            say(f"Recording to {folder}. Type a label and Enter to begin it. Ctrl-C stops.")
            threading.Thread(target=_read_labels, args=[heard], daemon=True).start()
            end = time.time() + seconds
            item: Message | str | None = ""
            while item is not None and time.time() < end:
                with suppress(Empty):
                    now, item = heard.get(timeout=0.2)
                    if isinstance(item, Message):
                        if router.reads(item.topic):
                            recorder.hear(item, now)
                    elif item is not None:
                        try:
                            relabel(item or None, now)
                        except InputError as error:
                            warn(str(error))
            relabel(None, time.time())
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). What was saved before is kept.") from None
    report_faults(recorder.tap.player.engine.ledger.take_faults())
    captures = recorder.captures
    deleted = f" {count(captures.deleted, 'old capture')} made way for them." if captures.deleted else ""
    say(f"Captured {count(captures.messages, 'message')}.{deleted}")


def _person(site: Site, given: str | None) -> str | None:
    if given and given not in site.people:
        raise InputError(f"--person: there is nobody called {shown(given)}. {suggest(given, site.people)}")
    residents = [name for name, person in site.people.items() if person.role == "resident"]
    return given or (residents[0] if len(residents) == 1 else None)


def _read_labels(heard: Heard) -> None:
    # Unbuffered, since Python aborts at exit if this thread is holding the lock of a buffered stdin.
    with suppress(OSError, ValueError, AttributeError), open(sys.stdin.fileno(), "rb", 0, closefd=False) as lines:
        for line in lines:
            heard.put((time.time(), line.decode(errors="replace").strip()))
