"""A site's own plugin folder, and the API's version."""

import json
from importlib.metadata import EntryPoint

import pytest

from carecue import InputError, registry
from carecue.testing import Home
from support.home import carecue, json_lines, make_site
from support.live import Live

NUDGE = '''\
from carecue import Rule, hookimpl

CARECUE_API = 1


class Nudge(Rule):
    """Says hello."""

    name = "nudge"

    def start(self):
        self.ctx.remind("k", "alex", "missing", "Hello.", "Started.")


@hookimpl
def carecue_register():
    return [Nudge]
'''
PAGER = """
from pathlib import Path

from carecue import Notifier, hookimpl


class Pager(Notifier):
    name = "pager"
    schemes = ("pager",)

    def send(self, delivery):
        Path(__file__).with_name("paged.txt").write_text(delivery.text)


@hookimpl
def carecue_register():
    return [Pager]
"""
SITE = "plugins: plugins\nrules: {hi: {use: nudge}}\n"


@pytest.fixture
def own(tmp_path):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins/nudge.py").write_text(NUDGE)
    return tmp_path / "plugins/nudge.py"


def said(folder, site=SITE):
    return Home(site, folder=folder).until("00:01").reminders()[0]["text"]


def test_a_file_is_a_plugin_for_its_own_site_only_and_an_edit_is_picked_up(own, tmp_path):
    assert said(tmp_path) == "Hello."
    own.write_text(NUDGE.replace("Hello.", "Grüß dich."), "utf-8-sig", newline="\r\n")
    assert said(tmp_path) == "Grüß dich."
    with pytest.raises(InputError, match="no rule named 'nudge'"):
        make_site("rules: {hi: {use: nudge}}")


def test_a_folder_that_is_not_named_is_not_run_and_the_error_says_how_to_name_it(own, tmp_path):
    own.write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    with pytest.raises(InputError, match="add the line 'plugins: plugins'"):
        make_site("rules: {hi: {use: nudge}}", folder=tmp_path)
    assert not (tmp_path / "ran").exists()


def test_tests_and_editors_leavings_are_passed_over(own, tmp_path):
    for name in ("test_nudge.py", "conftest.py", "_old.py", "._nudge.py", "nudge.py~", "notes.txt"):
        own.with_name(name).write_text("this is no Python")
    assert said(tmp_path) == "Hello."


def test_a_sites_own_plugin_keeps_its_name_whatever_is_installed(own, tmp_path):
    own.write_text(NUDGE.replace('"nudge"', '"routine"'))
    assert said(tmp_path, SITE.replace("nudge", "routine")) == "Hello."


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("def start(self):", "def start(self)", r"nudge.py, line 11: .* SyntaxError: expected ':'"),
        ("import Rule,", "import Rool,", r"nudge.py, line 1: .* ImportError: cannot import name 'Rool'"),
        ('"nudge"', "nudge", r"nudge.py, line 9: .* NameError"),
        ("[Nudge]", "[Nudj]", r"nudge.py, line 17: .* NameError"),
        ("CARECUE_API = 1", "raise SystemExit", r"nudge.py, line 3: .* SystemExit\."),
        ("@hookimpl\n", "", "it registers nothing"),
        ("[Nudge]", "[Nudge()]", "must give classes"),
        ('name = "nudge"', "", "the rule Nudge must set 'name'"),
        ('name = "nudge"', 'name = "nudge"; settings: dict', "extends ReminderSettings"),
        ('name = "nudge"', 'name = "nudge"; state = {}', "needs 'state: X'"),
        ("API = 1", "API = 2", "written for plugin API 2, and this carecue has API 1. Upgrade carecue."),
        ("API = 1", "API = 0", "Upgrade the plugin."),
        ("API = 1", "API = 'one'", "must be a whole number"),
        ("CARECUE_API = 1", "from carecue import Novelty\nCARECUE_API = 2", "written for plugin API 2"),
    ],
)
def test_a_broken_file_is_named_with_its_line_and_cause(own, tmp_path, old, new, says):
    own.write_text(NUDGE.replace(old, new))
    with pytest.raises(InputError, match=says):
        make_site(SITE, folder=tmp_path)


@pytest.mark.parametrize(
    ("added", "says"),
    [
        ("def __init__(self): 1 / 0", r"nudge.py, line 9\): ZeroDivisionError"),
        ("class S(carecue.State): n: int\n    state: S", "its state needs a default for 'n'"),
        ("class S(carecue.ReminderSettings): misfits = lambda *_: {}['x']\n    settings: S", r"line 9\): KeyError"),
    ],
)
def test_a_slip_that_shows_only_in_use_is_an_error_too(own, tmp_path, added, says):
    own.write_text(NUDGE.replace("CARECUE_API = 1", "import carecue").replace('name = "', f'{added}\n    name = "'))
    with pytest.raises(InputError, match=f"rules.hi: the plugin 'nudge' has a fault.*{says}"):
        make_site(SITE, folder=tmp_path)


def test_a_notifier_with_a_fault_does_not_give_its_address_away(own, tmp_path):
    own.write_text(PAGER.replace("    def send", "    def __init__(self, url): raise KeyError(url)\n    def send"))
    with pytest.raises(InputError, match=r"it raised KeyError\.$"):
        make_site("plugins: plugins\npeople: {sam: {notify: 'pager://secret'}}", folder=tmp_path)


def test_a_missing_folder_and_two_files_with_one_name_are_errors(own, tmp_path):
    with pytest.raises(InputError, match="line 1: plugins: there is no folder"):
        make_site("plugins: plugin", folder=tmp_path)
    own.with_name("second.py").write_text(NUDGE)
    with pytest.raises(InputError, match=r"second.py: .* 'nudge' is taken by nudge"):
        make_site(SITE, folder=tmp_path)


def test_an_installed_package_for_another_api_is_named_and_the_rest_work(tmp_path, monkeypatch):
    (tmp_path / "from_the_future.py").write_text("from carecue import Novelty\nCARECUE_API = 7\n")
    monkeypatch.syspath_prepend(tmp_path)
    points = [*registry.entry_points(group="carecue"), EntryPoint("future", "from_the_future", "carecue")]
    monkeypatch.setattr(registry, "entry_points", lambda group: points)
    assert make_site("rules: {help: {use: call, person: alex}}").rules
    with pytest.raises(InputError, match="'future' failed to load: it is written for plugin API 7"):
        make_site("rules: {r: {use: novel}}")


def test_the_commands_see_them(own, tmp_path):
    site = tmp_path / "site.yaml"
    site.write_text(f"site: maple\ntimezone: UTC\npeople: {{alex: {{}}}}\n{SITE}")
    assert "is valid" in carecue("check", site).stdout
    assert ("nudge", "Says hello.") in {(p["name"], p["about"]) for p in json_lines(carecue("plugins", site, "--json"))}
    rules = json.loads(carecue("schema", site).stdout)["properties"]["rules"]
    assert "nudge" in rules["additionalProperties"]["properties"]["use"]["enum"]
    own.write_text("1 / 0")
    result = carecue("check", site)
    assert (result.returncode, "nudge.py, line 1" in result.stderr, "Traceback" in result.stderr) == (2, True, False)


def test_the_live_service_delivers_through_the_sites_own_notifier(own, tmp_path, mosquitto):
    own.with_name("pager.py").write_text(PAGER)
    people = "people: {alex: {}, sam: {role: caregiver, notify: 'pager://sam'}}"
    live = Live(f"{SITE}mqtt: {mosquitto.start().url}\n{people}", tmp_path, mosquitto.port)
    try:
        live.wait(own.with_name("paged.txt").exists).settle()
    finally:
        live.close()
    assert "Hello." in own.with_name("paged.txt").read_text()
