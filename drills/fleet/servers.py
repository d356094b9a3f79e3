"""PostgreSQL, Mosquitto and Ray nodes on loopback, and the namespace that keeps them there."""

import getpass
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import product
from pathlib import Path
from typing import Any

from carecue.live.broker import free_port

PASSWORD = "made-up-for-this-database"
# What docs/fleet.md gives. At Ray's own settings, a machine that falls silent is waited for a minute.
TIMEOUTS = {
    "RAY_kill_worker_timeout_milliseconds": "1000",
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "2000",
    "RAY_health_check_failure_threshold": "3",
}
_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])


class Failure(Exception):
    """Something that the drill needs did not happen."""


def wait_for(condition: Callable[[], object], what: str, patience: float = 120.0, every: float = 0.05) -> None:
    give_up = time.monotonic() + patience
    while not condition():
        if time.monotonic() > give_up:
            raise Failure(f"{what} within {patience:.0f} s")
        time.sleep(every)


def program(name: str) -> str | None:
    """Debian keeps PostgreSQL's off the path."""
    packaged = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return shutil.which(name, path=os.pathsep.join([*map(str, packaged), _PATH]))


def unshare() -> list[str] | None:
    """The start of a command with only loopback, whose processes all end with it. None where that is not allowed."""
    as_user = ["--map-current-user", "--keep-caps"] if os.geteuid() else []
    for more in (["--pid", "--fork", "--kill-child", "--mount-proc"], []):
        up = ["sh", "-c", f'{program("ip")} link set lo up && "$@"', "sh"]
        command = [program("unshare") or "unshare", *as_user, "--net", *more, *up]
        with suppress(OSError):
            if subprocess.run([*command, "true"], capture_output=True, check=False).returncode == 0:
                return command
    return None


def only_loopback() -> bool:
    """Some kernels give each new namespace tunnel devices too. They have no route."""
    routes = subprocess.run([program("ip") or "ip", "route", "show", "table", "all"], capture_output=True, text=True)
    return bool(routes.stdout) and all(" dev lo " in line for line in routes.stdout.splitlines())


def enter_namespace(module: str) -> None:
    """Returns only within one."""
    if missing := [name for name in ("postgres", "mosquitto", "ip", "unshare") if not program(name)]:
        raise SystemExit(f"This needs {', '.join(missing)}. Install postgresql, mosquitto, iproute2 and util-linux.")
    if os.environ.get("CARECUE_IN_NAMESPACE"):
        if not only_loopback():
            raise SystemExit("The namespace has more than loopback.")
        return
    if not (command := unshare()):
        raise SystemExit("This needs a network namespace, and 'unshare --net' is not allowed here. Try it as root.")
    quiet = {"CARECUE_IN_NAMESPACE": "1", "RAY_USAGE_STATS_ENABLED": "0"}
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each new worker would compile carecue again
    os.execvpe(command[0], [*command, sys.executable, "-m", module, *sys.argv[1:]], os.environ | quiet)


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def family(pid: int) -> list[int]:
    """A process, and all that it has started."""
    children: dict[int, list[int]] = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            children.setdefault(int(stat.read_text().rpartition(")")[2].split()[1]), []).append(int(stat.parent.name))
    found = [pid]
    for parent in found:
        found += children.get(parent, [])
    return found


def send(pids: list[int], *signals: signal.Signals) -> None:
    for number, pid in product(signals, pids):
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def spawn(stack: ExitStack, log: Path, *command: object, **more: Any) -> subprocess.Popen[bytes]:
    """It ends with `stack`, and so does all that it has started."""
    with log.open("ab") as file:
        process = subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, stdout=file, stderr=file, **more)

    def end() -> None:
        if process.poll() is None:
            send(family(process.pid), signal.SIGKILL)
        process.wait()

    stack.callback(end)
    return process


class Postgres:
    def __init__(self, stack: ExitStack, *settings: str) -> None:
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="carecue-postgres-", dir="/tmp")))
        self.port, self._settings = free_port(), settings
        self._user: dict[str, Any] = {"cwd": self.folder}
        (self.folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # as which it will not run
            self._user["user"] = "nobody"
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, "nobody")
        options = ["-D", "data", "-U", "carecue", "-A", "password", "--pwfile", "password", "-E", "UTF8", "--locale=C"]
        subprocess.run([program("initdb") or "", "--no-sync", *options], capture_output=True, check=True, **self._user)
        self._stack = stack
        self.start()

    def url(self, name: str = "postgres") -> str:
        return f"postgresql://carecue:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def start(self) -> None:
        import psycopg

        settings = [f"--{it}" for it in ("listen_addresses=127.0.0.1", "unix_socket_directories=", *self._settings)]
        command = [program("postgres"), "-D", "data", "-p", self.port, *settings]
        self.process = spawn(self._stack, self.folder / "log", *command, **self._user)
        self._stack.callback(self.crash)  # which frees its shared memory, as SIGKILL would not

        def ready() -> bool:
            with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
                return True
            return False

        wait_for(ready, "PostgreSQL did not start")

    def crash(self) -> None:
        """With no checkpoint, so that it has to recover from its log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()


def mosquitto(stack: ExitStack, folder: Path) -> int:
    port, config = free_port(), folder / "mosquitto.conf"
    lines = [f"user {getpass.getuser()}", "max_queued_messages 200000", "set_tcp_nodelay true", "allow_anonymous true"]
    config.write_text("\n".join([*lines, f"listener {port} 127.0.0.1\n"]))
    spawn(stack, folder / "mosquitto.log", program("mosquitto"), "-c", config)
    wait_for(lambda: listening(port), "Mosquitto did not start")
    return port


class Ray:
    """A head that runs no workers, and nodes that do."""

    PORT = 6379

    def __init__(self, stack: ExitStack, folder: Path) -> None:
        if not only_loopback():
            raise Failure("Ray is started only in a namespace that has nothing but loopback")
        self._stack, self._folder = stack, folder
        self.address, self.nodes = f"127.0.0.1:{self.PORT}", list[subprocess.Popen[bytes]]()
        self._started = 0
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)  # for this cluster alone
        self.start_head()

    def start_head(self) -> None:
        options = ["--head", f"--port={self.PORT}", "--include-dashboard=false", f"--temp-dir={self._folder}/ray"]
        self.head = self._start(*options, "--num-cpus=0")

    def add_node(self) -> None:
        """Nodes that start together on one machine may choose the same names for their sockets."""
        wait_for(self.started, "Ray did not start")
        self.nodes.append(self._start(f"--address={self.address}", "--num-cpus=1"))

    def started(self) -> bool:
        log = (self._folder / "ray.log").read_text(errors="replace")
        if self.head.poll() is not None or "Traceback" in log:
            raise Failure(f"Ray did not start: {log[-2000:]}")
        return log.count("Ray runtime started") >= self._started

    def _start(self, *options: str) -> subprocess.Popen[bytes]:
        self._started += 1
        first = 10_000 + 500 * self._started
        ports = [f"--min-worker-port={first}", f"--max-worker-port={first + 499}", "--dashboard-agent-listen-port=0"]
        alone = ["--node-ip-address=127.0.0.1", "--disable-usage-stats", f"--object-store-memory={2**27}"]
        command = [sys.executable, "-u", "-m", "ray.scripts.scripts", "start", "--block", *alone, *ports, *options]
        return spawn(self._stack, self._folder / "ray.log", *command, env=os.environ | TIMEOUTS)
