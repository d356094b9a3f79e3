"""docs/plugins.md is held to the code."""

import inspect
import os
import re
import shlex
import sys
import tomllib

import pytest

import carecue
from carecue import hooks, testing
from carecue.testing.contract import CHECKS
from support.home import ROOT
from support.install import run

PAGE = (ROOT / "docs/plugins.md").read_text("utf-8")
TUTORIAL, _, REFERENCE = PAGE.partition("\n## Loading\n")
EXPORTS = {name: getattr(module, name) for module in (carecue, testing) for name in module.__all__}
# A sensor's keys belong to the site file's page.
CLASSES = [cls for cls in EXPORTS.values() if inspect.isclass(cls) and cls is not carecue.Sensor]


def words(text):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("carecue")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return {name for name in names if not name.startswith(("_", "model_"))}


def test_every_export_hook_and_check_is_documented():
    hook_names = [name for name in vars(hooks) if name.startswith("carecue_")]
    assert {*EXPORTS, *hook_names, *CHECKS} - words(REFERENCE) == set()
    assert f"`API_VERSION` is {carecue.API_VERSION}." in REFERENCE


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_every_member_is_documented(cls):
    assert members(cls) - words(REFERENCE) == set()


@pytest.mark.parametrize("cls", [carecue.RecognizerContext, carecue.RuleContext, testing.Home, carecue.Command])
def test_methods_are_shown_with_their_real_parameters(cls):
    for name in members(cls):
        if inspect.isfunction(method := getattr(cls, name, None)):
            real = list(inspect.signature(method).parameters)[1:]
            shown = [re.findall(r"\w+", found) for found in re.findall(rf"`{name}\((.*?)\)`", REFERENCE)]
            whole = [[*given, *real[len(given) :]] for given in shown if f"{name}({', '.join(given)}, ...)" in PAGE]
            assert real in [*shown, *whole], name
            assert set(real) - {"more"} <= words(REFERENCE), name


def test_the_tutorial_works(tmp_path):
    """pip is left to test_packages.py: here the package's own entry point is put on the path."""
    folder, path, outputs = tmp_path, [os.environ.get("PYTHONPATH", "")], []
    for name, language, code in re.findall(r"(?s)(?:as `([^`]+)`:\n\n)?```(\w+)\n(.*?)```", TUTORIAL):
        if language != "sh":
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(code)
            continue
        for command, *arguments in map(shlex.split, code.splitlines()):
            if command == "cd":
                folder /= arguments[0]
            elif command == "pip":
                project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
                [(point, module)] = project["entry-points"]["carecue"].items()
                (info := folder / f"src/{module}-0.dist-info").mkdir()
                (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: 0\n")
                (info / "entry_points.txt").write_text(f"[carecue]\n{point} = {module}\n")
                path.append(str(folder / "src"))
            else:
                variable = f"PYTHONPATH={os.pathsep.join(filter(None, path))}"
                outputs.append(run("env", variable, sys.executable, "-m", command, *arguments, cwd=folder))
    assert "5 passed" in outputs[-2]
    assert "home.yaml is valid" in outputs[-1]
