"""Installed outside the checkout. Dependencies are borrowed from this environment, to save fetching them."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from support.home import ROOT


def run(*command, **options):
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH" and not key.startswith("GIT_")}
    result = subprocess.run(command, capture_output=True, text=True, env=clean, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(source, tmp_path):
    """A new environment that holds carecue, from a "wheel" or from "git"."""
    if source == "git" and not shutil.which("git"):
        pytest.skip("git is not installed")
    copy, venv = tmp_path / "source", tmp_path / "venv"
    for name in ("core", "plugins", "rules"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, copy)
        [target] = tmp_path.glob("carecue-*.whl")
    else:
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "-m", "copy"]):
            run(*git, *step)
        target = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    run(sys.executable, "-m", "pip", "--python", venv / "bin/python", "install", "--no-deps", target)
    [packages] = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(copy)
    return venv
