"""Installed outside the checkout."""

import json

import pytest

from support.install import install, run


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_copy(source, tmp_path):
    venv = install(source, tmp_path)
    where = run(venv / "bin/python", "-c", "import carecue_rules; print(carecue_rules.__file__)", cwd=tmp_path)
    assert where.startswith(str(venv))
    records = map(json.loads, run(venv / "bin/carecue", "demo", "--once", "--json", cwd=tmp_path).splitlines())
    assert "escalated" in {record.get("state") for record in records}
    run(venv / "bin/carecue", "init", cwd=tmp_path)
    assert "0 failed" in run(venv / "bin/carecue", "test", "scenarios.yaml", cwd=tmp_path)
