"""Commands that use a broker."""

import gc
import logging
import os
import signal
import sys
import time
from contextlib import closing
from typing import Annotated

import typer

from carecue.cli.output import JsonOption, SiteArgument, print_json, say, warn
from carecue.errors import InputError
from carecue.events import Message, Record


def _log_to_stderr(level: int) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("carecue").setLevel(level)  # libraries stay quiet: their lines can hold secrets


def run(
    site_file: SiteArgument,
    detail: Annotated[bool, typer.Option("--detail", help="Show sensors and activities too.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Watch the site, live, until stopped. SIGHUP reloads the site file."""
    # Before numpy loads. For products this small, its other threads would only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from carecue.cli.story import Story
    from carecue.live.hangs import interrupting_hangs
    from carecue.live.reload import reload_site
    from carecue.live.service import Service
    from carecue.site.load import load_site
    from carecue.site.review import review

    site = load_site(site_file)
    with interrupting_hangs():
        for text in review(site, time.time()):
            warn(text)
    _log_to_stderr(logging.INFO)
    story = Story(site, detail)

    def show(record: Record) -> None:
        try:
            print_json(record, flush=True) if as_json else story.tell(record)
        except (OSError, SystemExit):  # a closed terminal must not stop the watching
            return

    def reload() -> None:
        reload_site(service, site_file)
        story.site = service.site

    with closing(Service(site, on_record=show)) as service:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: service.stop())
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: service.post(reload))
        gc.collect()
        gc.freeze()  # searching all that is loaded for cycles would hold up a reminder
        # A commit gives way to other threads at each row, and by default a page being drawn keeps it waiting 5 ms.
        sys.setswitchinterval(0.001)
        service.run()


def send(
    site_file: SiteArgument,
    topic: Annotated[str, typer.Argument(help="sensor/ID, observe, answer or away.", show_default=False)],
    payload: Annotated[str, typer.Argument(help="Such as on, off, or JSON.", show_default=False)],
) -> None:
    """Publish one message to a running site: try a sensor, answer a reminder, mark someone away."""
    from carecue.engine.engine import Engine
    from carecue.engine.router import matches
    from carecue.live.link import Sender
    from carecue.site.load import load_site

    site = load_site(site_file)
    message = Message(site.root + topic.removeprefix(site.root), payload.encode(errors="replace"))
    trial = Engine(site, time.time())
    if not any(matches(pattern, message.topic) for pattern in trial.router.topics()):
        raise InputError(f"'{topic}' is not one of our topics. Use sensor/ID, observe, answer or away.")
    trial.receive(message, trial.now)
    if trial.router.malformed:
        raise InputError(f"Not sent: {trial.ledger.faults[-1].text.partition(': ')[2].rstrip('.')}.".replace("?.", "?"))
    with closing(Sender(site.file.mqtt or site.file.broker.client())) as sender:
        sender.send(message.topic, message.payload)
    say(f"Sent to {message.topic}")


def demo(
    once: Annotated[bool, typer.Option("--once", help="Play it through and exit.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Watch a simulated day, sped up, over a real broker."""
    from carecue.demo.play import play

    _log_to_stderr(logging.WARNING)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        play(once, as_json)
    except KeyboardInterrupt:
        return
