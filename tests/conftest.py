import compileall
import gc
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support.postgres import database, line, postgres  # noqa: F401
from support.servers import MockNtfy, Mosquitto

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")
# Each core has a worker already. This must come before numpy is loaded, and passes to every process that a test starts.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
# So that the workers, and what they start, go through sets in the same order on every run.
os.environ.setdefault("PYTHONHASHSEED", "0")


def pytest_configure(config):
    """Under PYTHONDONTWRITEBYTECODE, every process that a test starts would compile carecue again."""
    if not hasattr(config, "workerinput"):
        for folder in ("core", "plugins", "rules", "drills"):
            compileall.compile_dir(config.rootpath / folder, quiet=2)


def pytest_collection_finish():
    """What is loaded by now lives to the end, and would be searched for garbage again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings, read in place."""
    folder = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[2] / "shared")
    if not (folder / "data").is_dir():
        pytest.skip("the real recordings are absent: set CARECUE_SHARED to their folder")
    return folder


@pytest.fixture(autouse=True)
def at_the_end():
    """What is put here is closed after every other fixture."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def mosquitto(tmp_path, at_the_end):
    """A broker on loopback, not yet started."""
    binary = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not binary:
        pytest.skip("Mosquitto is not installed")
    broker = Mosquitto(binary, tmp_path / "mosquitto")
    at_the_end.callback(broker.stop)  # a client whose broker has gone takes seconds to close
    return broker


@pytest.fixture
def ntfy():
    server = MockNtfy()
    yield server
    server.close()
