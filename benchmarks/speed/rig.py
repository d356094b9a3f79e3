"""What every speed benchmark stands on: a real Mosquitto, and a process whose costs are read from /proc."""

import getpass
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

from carecue.live.broker import free_port

HOME = Path(__file__).parents[2] / ".bench"


@contextmanager
def scratch() -> Iterator[Path]:
    """Beside the project, since /tmp may be held in memory, where a commit costs nothing."""
    HOME.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=HOME) as folder:
        yield Path(folder)


def visit(port: int, path: str = "/") -> None:
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=60) as page:
        page.read()


def wait_until(condition: Callable[[], object], what: str, patience: float = 120.0, step: float = 0.005) -> None:
    give_up = time.monotonic() + patience
    while not condition():
        if time.monotonic() > give_up:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(step)


class Process:
    def __init__(self, command: Sequence[object], log: Path) -> None:
        self.log, self.began = log, time.monotonic()
        with log.open("wb") as output:
            self._popen = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, cwd=log.parent)
        self.pid = self._popen.pid
        self._proc = Path("/proc", str(self._popen.pid))

    def check(self) -> None:
        if self._popen.poll() is not None:
            sys.exit(f"It stopped by itself:\n{self.log.read_text()[-2000:]}")

    def cpu(self) -> float:
        """Seconds, user and system, of every thread. This is Linux's id for another process's CPU clock."""
        return time.clock_gettime(~self._popen.pid << 3 | 2)

    def megabytes(self) -> float:
        return int((self._proc / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20

    def close(self) -> None:
        self._popen.terminate()
        try:
            self._popen.wait(10)
        except subprocess.TimeoutExpired:
            self._popen.kill()
            self._popen.wait()


@contextmanager
def mosquitto(folder: Path) -> Iterator[int]:
    """Gives its port."""
    binary = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not binary:
        sys.exit("The benchmarks need Mosquitto. Install it, for example with: apt install mosquitto")
    port, config = free_port(), folder / "mosquitto.conf"
    lines = ["max_queued_messages 100000", "set_tcp_nodelay true", f"listener {port} 127.0.0.1", "allow_anonymous true"]
    config.write_text("\n".join([f"user {getpass.getuser()}", *lines, ""]))
    broker = Process([binary, "-c", config], folder / "mosquitto.log")

    def listening() -> bool:
        broker.check()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(listening, "Mosquitto")
        yield port
    finally:
        broker.close()
