"""One person's part of what the broker keeps."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from secrets import token_hex
from tempfile import TemporaryDirectory

from carecue.engine.engine import Engine
from carecue.errors import InputError
from carecue.events import Message
from carecue.live.broker import FOLDER, Broker, free_port
from carecue.live.link import Sender, make_client
from carecue.live.listen import listening
from carecue.privacy.scope import Scope
from carecue.site.network import EmbeddedBroker, Mqtt

_QUIET = 1.0


def _until_quiet(heard: SimpleQueue[Message]) -> list[Message]:
    found = []
    with suppress(Empty):
        while True:
            found.append(heard.get(timeout=_QUIET))
    return found


def clear(mqtt: Mqtt, scope: Scope) -> int:
    """On a broker that is not ours, the most that we can do is to clear retained topics."""
    root, heard = scope.site.root, SimpleQueue[Message]()
    devices = [topic for topic in Engine(scope.site, 0.0).router.topics() if not topic.startswith(root)]
    topics = [f"{root}#", "homeassistant/device/+/config", *devices]
    refused: list[str] = []
    with listening(mqtt, topics, lambda m: heard.put(m) if m.retain else None, refused.append) as sender:
        theirs = {message.topic for message in _until_quiet(heard) if scope.owns_message(message)}
        for topic in theirs:
            sender.send(topic, "", retain=True)
    if refused:
        raise InputError(refused[0])
    return len(theirs)


def rebuild(scope: Scope) -> int:
    """The embedded broker's files keep what was cleared or delivered, so they are made anew from the rest."""
    folder = scope.site.data_dir / FOLDER
    if not folder.is_dir():
        return 0
    with _running(folder.parent) as (mqtt, client_id):
        # It loads what it has retained only after its first client has come, so that is asked for separately.
        messages = [message for message in _resume(mqtt, client_id, ["#"]) if not message.retain] + _retained(mqtt)
    kept = [message for message in messages if not scope.owns_message(message)]
    with TemporaryDirectory(prefix="erasing-", dir=folder.parent) as scratch:
        with _running(Path(scratch)) as (mqtt, client_id), closing(Sender(mqtt)) as sender:
            for message in (message for message in kept if message.retain):
                sender.send(message.topic, message.payload, retain=True)
            if waiting := [message for message in kept if not message.retain]:
                _resume(mqtt, client_id, Engine(scope.site, 0.0).router.subscriptions())
            for message in waiting:
                sender.send(message.topic, message.payload)
            if not {message for message in kept if message.retain} <= set(_retained(mqtt)):
                raise OSError("the embedded broker did not keep every retained message")
        shutil.rmtree(folder)
        (Path(scratch) / FOLDER).rename(folder)
    return len(messages) - len(kept)


def _retained(mqtt: Mqtt) -> list[Message]:
    heard = SimpleQueue[Message]()
    with listening(mqtt, ["#"], heard.put):
        return [message for message in _until_quiet(heard) if message.retain]


@contextmanager
def _running(data_dir: Path) -> Iterator[tuple[Mqtt, str]]:
    """On a port that no sensor knows, behind a password that nobody does."""
    settings = EmbeddedBroker.model_validate({"listen": f"127.0.0.1:{free_port()}", "password": token_hex()})
    broker = Broker(settings, data_dir)
    try:
        yield settings.client(), broker.client_id
    finally:
        broker.stop()


def _resume(mqtt: Mqtt, client_id: str, topics: Sequence[str]) -> list[Message]:
    """As the service: what waits for it, and what is retained on `topics`, to which it stays subscribed."""
    client, heard, ready = make_client(mqtt, client_id, persistent=True), SimpleQueue[Message](), SimpleQueue[bool]()
    client.manual_ack_set(False)
    client.on_message = lambda _client, _data, raw: heard.put(Message(raw.topic, bytes(raw.payload), bool(raw.retain)))
    client.on_subscribe = lambda *_: ready.put(True)
    client.connect(*mqtt.address)
    client.subscribe([(topic, 1) for topic in topics])
    client.loop_start()
    try:
        ready.get(timeout=30)
        return _until_quiet(heard)
    except Empty:
        raise OSError("the embedded broker did not answer") from None
    finally:
        client.disconnect()
        client.loop_stop()
