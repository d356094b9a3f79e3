"""Runs `python -m carecue` in a real process of its own, forked from one that has done the imports and nothing else.

They are most of the time that a command takes. The tests that install carecue, or start `carecue run`, still begin
from nothing.
"""

import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from tempfile import TemporaryDirectory

LOADED = """
    carecue.site.load carecue.player rich.table rich.progress paho.mqtt.client
    scipy.ndimage scipy.spatial.transform sklearn.ensemble sklearn.mixture sklearn.neural_network sklearn.svm
    matplotlib.figure matplotlib.backends.backend_agg
"""
PATIENCE = 600
_one_at_a_time = threading.Lock()


@cache
def _parent():
    """It ends with its standard input, and so with this process."""
    return subprocess.Popen([sys.executable, "-P", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def run_forked(arguments, cwd, stdin, now):
    with _one_at_a_time, TemporaryDirectory() as folder:
        given, out, err = files = [Path(folder, name) for name in ("in", "out", "err")]
        given.write_text(stdin or "")
        order = [arguments, str(Path(cwd or "").absolute()), dict(os.environ), list(map(str, files)), now]
        print(json.dumps(order), file=_parent().stdin, flush=True)
        code = int(_parent().stdout.readline())
        return subprocess.CompletedProcess(arguments, code, out.read_text(), err.read_text())


def _become(arguments, cwd, environment, files, now):
    for number, name in enumerate(files):
        os.dup2(opened := os.open(name, os.O_WRONLY | os.O_CREAT if number else os.O_RDONLY), number)
        os.close(opened)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    sys.path[:0] = [cwd, *filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))]
    if now is not None:
        time.time = lambda: now
    signal.alarm(PATIENCE)
    runpy.run_module("carecue", run_name="__main__", alter_sys=True)


def _serve():
    for name in LOADED.split():
        import_module(name)
    for package in ("carecue.cli", "carecue_plugins", "carecue_rules"):
        for module in walk_packages(import_module(package).__path__, f"{package}."):
            import_module(module.name)
    gc.freeze()
    for line in os.fdopen(os.dup(0), "rb"):  # not sys.stdin, which each child must find unused
        if not (child := os.fork()):
            return _become(*json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    return None


if __name__ == "__main__":
    _serve()
