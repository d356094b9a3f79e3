"""Keeps one site's plugin from stopping the others in its process.

A call that spins is interrupted. One that blocks is left behind, and its site starts again without it. One that ends
the process, or never lets go of the interpreter, leaves a mark in a file, which the worker's next life reads.
"""

from __future__ import annotations

import ctypes
import json
import mmap
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Container
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from carecue.engine.hosts import Hung
from carecue.live import hangs
from carecue.site.model import Enter

T = TypeVar("T")
LOOK_EVERY = 0.5
LOADING = "loading"
BLOCKED = 20.0  # far above `hangs.LIMIT`, since a call may wait its turn behind every other site's
_SLOW = 6.0  # times either limit, while importing or loading
_ROOM = 2**24
_IN, _OUT = b"10"


class Suspect(NamedTuple):
    """`plugin` is a method of one, such as rule:pills.on_timer, or `LOADING`."""

    site: str
    version: str
    plugin: str


class Barred(Exception):
    """Raised in the place of a plugin's method, so that the engine isolates it and tells a carer."""


class Marks:
    """A line for each suspect, which begins with 1 while its code runs. The kernel keeps it through a crash."""

    def __init__(self) -> None:
        with tempfile.NamedTemporaryFile(prefix="carecue-", suffix=".marks", delete=False) as file:
            file.truncate(_ROOM)
            self.path, self.flags = Path(file.name), mmap.mmap(file.fileno(), _ROOM)
        self._places: dict[Suspect, int] = {}
        self._lock = threading.Lock()

    def place(self, suspect: Suspect) -> int:
        with self._lock:
            if suspect not in self._places:
                line, at = f"0{json.dumps(suspect)}\n".encode(), self.flags.tell()
                if at + len(line) >= _ROOM:
                    return _ROOM - 1
                self.flags.write(line)
                self._places[suspect] = at
            return self._places[suspect]


def take_marks(path: str) -> list[Suspect]:
    """Whose code was running when the process that kept this file ended."""
    try:
        return marked(marks_reader()(path))
    except OSError:
        return []


def marks_reader() -> Callable[[str], bytes]:
    """Ray sends an inner function whole, so the node that runs it need not wait to import carecue."""

    def read(path: str) -> bytes:
        with Path(path).open("rb") as file:
            lines = b"".join(iter(lambda: file.read(2**16).rstrip(b"\0"), b""))
        Path(path).unlink()
        return lines

    return read


def marked(lines: bytes) -> list[Suspect]:
    found = [Suspect(*json.loads(line[1:])) for line in lines.split(b"\n")[:-1] if line[0] == _IN]
    # Loading takes long, so it is often under way when something else is to blame.
    return [suspect for suspect in found if suspect.plugin != LOADING] or found


class Watch:
    """Of one thread's calls into plugins. It is made in that thread, and `look` is called from another."""

    def __init__(self, marks: Marks, site: str, barred: Container[Suspect]) -> None:
        self._marks, self._site, self._barred = marks, site, barred
        self._thread = threading.get_ident()
        self._clock = time.pthread_getcpuclockid(self._thread) if hasattr(time, "pthread_getcpuclockid") else None
        self._call: list[Suspect] | None = None  # a new list for each call
        self._seen: list[Suspect] | None = None
        self._looks, self._used = 0, 0.0

    def guard(self, version: str) -> Callable[[str, Enter], Enter]:
        """For `Site.guard`."""

        def around(key: str, enter: Enter) -> Enter:
            places: dict[str, tuple[Suspect, int]] = {}

            def guarded(method: str, args: tuple[Any, ...], listed: bool) -> Any:
                if method not in places:
                    suspect = Suspect(self._site, version, f"{key}.{method}")
                    places[method] = suspect, self._marks.place(suspect)
                return self._run(*places[method], enter, method, args, listed)

            return guarded

        return around

    def loading(self, version: str, load: Callable[[], T]) -> T:
        suspect = Suspect(self._site, version, LOADING)
        return self._run(suspect, self._marks.place(suspect), load)

    def look(self) -> Suspect | None:
        """Gives the call if it is blocked. It counts looks and CPU time, so a frozen machine gets nobody blamed."""
        call = self._call
        if call is None or call is not self._seen:
            self._seen, self._looks, self._used = call, 0, self._cpu() if call else 0.0
            return None
        self._looks += 1
        slow = _SLOW if call[0].plugin == LOADING or any("importlib" in name for name in self._inside()) else 1
        if self._cpu() > self._used + hangs.LIMIT * slow:
            self._interrupt(call)
        if self._looks * LOOK_EVERY < BLOCKED * slow:
            return None
        self._interrupt(call)  # in case it ever returns
        self._marks.flags[self._marks.place(call[0])], self._call = _OUT, None
        return call[0]

    def _run(self, suspect: Suspect, place: int, work: Callable[..., T], *args: Any) -> T:
        if suspect in self._barred:
            raise Barred("it stopped or blocked its worker, and is left out for a day, or until the file is saved")
        flags, outer = self._marks.flags, self._call
        try:
            flags[place], self._call = _IN, [suspect]
            return work(*args)
        finally:
            flags[place], self._call = _OUT, outer

    def _interrupt(self, call: list[Suspect]) -> None:
        for _ in range(100):
            if call[0].plugin == LOADING or not hangs.in_engine(self._inside()):
                break
            time.sleep(0.001)
        if self._call is call:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._thread), ctypes.py_object(Hung))

    def _inside(self) -> list[str]:
        """The modules that the call has gone into."""
        frame, names = sys._current_frames().get(self._thread), []
        while frame and frame.f_code is not Watch._run.__code__:
            if frame.f_code.co_name != "enter":
                names.append(str(frame.f_globals.get("__name__")))
            frame = frame.f_back
        return names

    def _cpu(self) -> float:
        try:
            return self._looks * LOOK_EVERY if self._clock is None else time.clock_gettime(self._clock)
        except OSError:  # the thread has just ended
            return 0.0
