"""Installed outside the checkout. Dependencies are borrowed from this environment, to save fetching them."""

import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec

import pytest

from support.home import ROOT

# Left to itself, pip fetches the build backend for every build: slowly, and only while the package index answers.
BUILD = ["--no-build-isolation", "--check-build-dependencies"] if find_spec("hatchling") else []
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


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
        run(*PIP, "wheel", *BUILD, "--no-deps", "--wheel-dir", tmp_path, copy)
        [target] = tmp_path.glob("carecue-*.whl")
    else:
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "-m", "copy"]):
            run(*git, *step)
        target = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    [packages] = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(*PIP, "--python", venv / "bin/python", "install", *BUILD, "--no-deps", "--ignore-installed", target)
    shutil.rmtree(copy)
    return venv
