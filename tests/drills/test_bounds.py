"""The quick forms of the drills for bad input and for bounded memory and disk."""

import subprocess
import sys

import pytest

from support.home import ROOT


@pytest.mark.parametrize(
    ("drill", "figure"),
    [("fuzz", " 0 failed"), ("limits", "played fast lost 0"), ("year", "22 days")],
)
def test_quick_form(drill, figure):
    command = [sys.executable, "-m", f"drills.{drill}", "--quick"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    assert figure in result.stdout.splitlines()[-1]
