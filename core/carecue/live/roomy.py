"""The embedded broker takes no message that it cannot write down, so on a full disk it moves into memory."""

import logging
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from carecue.errors import InputError
from carecue.live.broker import FOLDER, Broker
from carecue.site.accounts import grants
from carecue.site.model import Site
from carecue.store.faults import out_of_room

log = logging.getLogger("carecue")
_MEMORY = Path("/dev/shm")
_ROOM_TO_RETURN = 32 * 2**20
_LOOK_EVERY = 2.0
_QUEUES = Path(FOLDER, "jetstream")
_CLIENT_ID = Path(FOLDER, "client-id")


class RoomyBroker:
    def __init__(self, site: Site) -> None:
        self._home = self._folder = site.data_dir
        self._site, self._looked = site, time.monotonic()
        self._failed = False
        if out_of_room(self._home):
            self._move()
        try:
            self._running = self._start()
        except BaseException:
            self._leave_memory()
            raise

    @property
    def client_id(self) -> str:
        return self._running.client_id

    @property
    def process(self) -> subprocess.Popen[bytes]:
        return self._running.process

    def use(self, site: Site) -> None:
        self._site = site
        try:
            self._running.use(grants(site))
        except OSError:  # its settings could not be written, so it is started again where they can be
            self._failed = True

    def supervise(self) -> None:
        try:
            if time.monotonic() > self._looked + _LOOK_EVERY:
                self._looked = time.monotonic()
                at_home = self._folder == self._home
                move = out_of_room(self._home) if at_home else not out_of_room(self._home, _ROOM_TO_RETURN)
                if move or self._failed:
                    self._running.stop()
                    self._failed = True
                    if move:
                        self._move()
                    self._running, self._failed = self._start(), False
            if not self._failed:
                self._running.supervise()
        except (OSError, InputError) as error:  # the lost connection tells a carer, and phones still work
            log.error("The embedded broker could not be started again: %s", error)
            self._failed, self._looked = True, time.monotonic() + 30

    def stop(self) -> None:
        self._running.stop()
        self._leave_memory()

    def _start(self) -> Broker:
        return Broker(self._site.file.broker, self._folder, grants(self._site))

    def _leave_memory(self) -> None:
        if self._folder != self._home:
            self._move()

    def _move(self) -> None:
        """Its queues go with it. A copy left behind would be delivered again one day, as if it were new."""
        old = self._folder
        if old == self._home:
            log.error("The disk is full or read-only. The embedded broker runs from memory until there is room.")
            self._folder = Path(tempfile.mkdtemp(prefix="carecue-", dir=_MEMORY if _MEMORY.is_dir() else None))
        else:
            self._folder = self._home
        shutil.rmtree(self._folder / _QUEUES, ignore_errors=True)
        try:
            (self._folder / _QUEUES).parent.mkdir(mode=0o700, exist_ok=True)
            if not (self._folder / _CLIENT_ID).exists():  # the queues are kept under it
                shutil.copy(old / _CLIENT_ID, self._folder / _CLIENT_ID)
            shutil.copytree(old / _QUEUES, self._folder / _QUEUES)
        except OSError:
            shutil.rmtree(self._folder / _QUEUES, ignore_errors=True)
        shutil.rmtree(old / _QUEUES if old == self._home else old, ignore_errors=True)
