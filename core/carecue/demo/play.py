"""Plays the demo's scenarios. Only the sensors and the clock are simulated."""

import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from carecue.cli.output import count, print_json, say
from carecue.cli.story import Story
from carecue.errors import InputError
from carecue.events import Message, Record
from carecue.live.broker import free_port
from carecue.live.clock import ManualClock
from carecue.live.link import Sender
from carecue.live.service import Service
from carecue.scenario.model import Scenario, load_scenarios
from carecue.scenario.script import answer_message, cues
from carecue.site.model import Site
from carecue.site.network import EmbeddedBroker, HostPort

_PATIENCE = 30.0


def play(once: bool, as_json: bool) -> None:
    # Played once, it is for reading. Left running, it is slow enough to follow on the board.
    pace = 1.0 if not once else 0.12 if sys.stdout.isatty() and not as_json else 0.0
    web = HostPort("127.0.0.1", 0 if once else free_port(8080))
    while True:
        for path in sorted((Path(__file__).parent / "days").glob("*.yaml")):
            file = load_scenarios(path)
            for scenario in file.scenarios:
                with TemporaryDirectory(prefix="carecue-demo-") as folder:
                    _Day(_moved(file.site, Path(folder), web), scenario, as_json, pace).play()
        if once:
            break
        if not as_json:
            say(("The demo starts again. Ctrl-C ends it.\n", "dim"))
    if not as_json:
        say("To follow it on the board and the prompt screen: ", ("carecue demo", "bold"))
        say("To set up a home of your own: ", ("carecue init", "bold"))


def _moved(site: Site, folder: Path, web: HostPort) -> Site:
    """The site with a broker, pages and a data folder of its own, so that the demo disturbs nothing."""
    broker = EmbeddedBroker.model_validate({"listen": f"127.0.0.1:{free_port()}"})
    return replace(site, file=site.file.model_copy(update={"broker": broker, "data_dir": str(folder), "web": web}))


class _Day:
    def __init__(self, site: Site, scenario: Scenario, as_json: bool, pace: float) -> None:
        self._site, self._scenario, self._as_json, self._pace = site, scenario, as_json, pace
        self._story = Story(site, detail=True)
        self._clock = ManualClock(scenario.start)
        self._records: list[Record] = []
        self._linger = 0.0

    def play(self) -> None:
        site, broker = self._site, self._site.file.broker
        with closing(Service(site, self._clock, on_record=self._show)) as service:
            self._until(service, lambda: service.online)
            self._introduce(service)
            with closing(Sender(broker.client())) as sensors:
                for cue in cues(site, self._scenario):
                    self._pass_time(service, cue.time, inclusive=cue.given is None)
                    if cue.note and not self._as_json:
                        self._story.line(site.calendar.local(cue.time), "", cue.note, "italic")
                        self._linger = 3.0
                    item = (
                        cue.given.item if cue.given else cue.answer and answer_message(site, cue.answer, self._records)
                    )
                    if isinstance(item, Message):
                        self._deliver(service, sensors, item)
            self._pass_time(service, self._scenario.until, inclusive=True)
            self._until(service, lambda: service.outbox.idle)
        if not self._as_json:
            self._sum_up()

    def _introduce(self, service: Service) -> None:
        site, url = self._site, service.web.url
        pages = f"The board is at {url}" + "".join(
            f", and a prompt screen at {url}/screen/{p}" for p in site.residents[:1]
        )
        if not self._as_json:
            say((self._scenario.name, "bold underline"))
            say(
                (
                    f"The sensors and the clock are simulated. The MQTT broker at {site.file.broker.listen} is real.",
                    "dim",
                )
            )
            say(f"{pages}\n" if self._pace == 1 else "")
        elif self._pace:
            print(pages, file=sys.stderr)
        self._linger = 6.0

    def _pass_time(self, service: Service, now: float, inclusive: bool) -> None:
        """Deadline by deadline, so that each shows on the board."""
        self._pause(service)
        while (due := service.engine.next_deadline()) is not None and (due < now or (inclusive and due == now)):
            self._clock.move_to(due)
            service.turn(0)
            self._pause(service)
        self._clock.move_to(now)

    def _pause(self, service: Service) -> None:
        """The service goes on turning, or the pages would get no answer."""
        end, self._linger = time.monotonic() + self._linger * self._pace, 0.0
        while time.monotonic() < end:
            service.turn(0.05)

    def _deliver(self, service: Service, sensors: Sender, message: Message) -> None:
        handled = service.handled
        sensors.send(message.topic, message.payload, message.retain)
        self._until(service, lambda: service.handled > handled)

    def _until(self, service: Service, done: Callable[[], bool]) -> None:
        give_up = time.monotonic() + _PATIENCE
        while not done():
            if time.monotonic() > give_up:
                raise InputError("The demo's broker stopped answering.")
            service.turn(0.05)

    def _show(self, record: Record) -> None:
        self._records.append(record)
        if self._as_json:
            print_json(record, flush=True)
        else:
            self._story.tell(record)
        self._linger = max(self._linger, {"reminder": 4.0, "decision": 2.0, "sensor": 0.6}.get(record["type"], 0.0))

    def _sum_up(self) -> None:
        def total(kind: str) -> int:
            return sum(record["type"] == kind for record in self._records)

        reminders = {record["id"] for record in self._records if record["type"] == "reminder"}
        changes = count(total("sensor"), "sensor change")
        say("\n", (f"{changes} led to {count(len(reminders), 'reminder')}.\n", "bold"))
