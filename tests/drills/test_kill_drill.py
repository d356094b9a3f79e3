"""The quick form of `python -m drills.kill`."""

import subprocess
import sys

import pytest

from support.home import ROOT

pytestmark = pytest.mark.usefixtures("mosquitto")


def drill(code):
    command = [sys.executable, "-c", f"from drills import kill\n{code}"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600, check=False)


def test_nothing_is_lost_to_random_kills_nor_at_the_boundaries_that_matter_most():
    done = drill("""
names = [str(boundary) for boundary in kill.BOUNDARIES]
chosen = "during the commit of an answer", "after sending to a phone"
result = kill.run(2, 1, [names.index(name) for name in chosen])
print(result.failures, result.answers > 0, result.kills, result.planted)
""")
    # Whether a duplicate comes at all is up to the scheduler. Any that does is judged in `failures`.
    assert done.stdout == "[] True 2 2\n", done.stderr
