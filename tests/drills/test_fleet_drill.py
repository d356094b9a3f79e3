"""The short form of `make fleet-drill`."""

import subprocess
import sys

import pytest

from support.home import ROOT


def test_nothing_is_lost_to_a_killed_actor_or_node_a_frozen_worker_or_a_database_restart():
    from drills.fleet.servers import program, unshare

    pytest.importorskip("psycopg", reason="the 'fleet' extra is not installed")
    if not (program("postgres") and program("mosquitto") and unshare()):
        pytest.skip("it needs PostgreSQL, Mosquitto, and leave to make a network namespace")
    # The 30 s is held by the full drill. Here other tests have the cores too.
    command = [sys.executable, "-m", "drills.fleet", "--short", "--within", "110"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=900, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "matching the replay at 12 of 12 sites" in done.stdout.splitlines()[-1]
