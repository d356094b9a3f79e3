"""The docs are held to the code."""

import re
from typing import get_args

import pytest
import typer.main
from pydantic import BaseModel

from carecue.cli import build_app
from carecue.engine.equipment import OWN_RULES
from carecue.files.document import Document
from carecue.plugin import declared
from carecue.registry import load_registry
from carecue.scenario.model import Scenario
from carecue.site.load import build_site
from carecue.site.model import SiteFile
from support.home import ROOT, Home

PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EVERYTHING = "\n".join(PAGES.values())
PLUGINS = [cls for role in ("dialect", "recognizer", "rule") for cls in load_registry().classes[role].values()]


def keys(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return {info.alias or name for name, info in fields.items()}.union(
            *(keys(f.annotation) for f in fields.values())
        )
    return set().union(*map(keys, get_args(annotation)))


def undocumented(words, text):
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))
    return sorted(word for word in words if not re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", code))


def test_every_key_of_the_site_file_and_of_scenarios():
    assert undocumented(keys(SiteFile), EVERYTHING) == []
    assert undocumented(SiteFile.model_fields, PAGES[ROOT / "docs/site-file.md"]) == []
    assert undocumented(keys(Scenario), PAGES[ROOT / "docs/commands.md"]) == []


@pytest.mark.parametrize("plugin", PLUGINS, ids=lambda plugin: plugin.name)
def test_every_setting_of_a_plugin_is_on_a_page_that_names_it(plugin):
    wanted = keys(declared(plugin, "settings")) - keys(SiteFile.model_fields["equipment"].annotation) | {plugin.name}
    assert min((undocumented(wanted, text) for text in PAGES.values()), key=len) == []


def test_every_command_topic_route_and_own_notice():
    commands = list(typer.main.get_command(build_app()).commands)
    assert undocumented(commands, PAGES[ROOT / "docs/commands.md"]) == []
    source = "\n".join(path.read_text("utf-8") for path in ROOT.glob("core/carecue/**/*.py"))
    topics = set(re.findall(r"root\}([a-z-]+)", source))
    assert topics >= {topic.split("/")[2] for topic in Home("rules: {}").player.engine.router.topics()}
    assert undocumented(topics, PAGES[ROOT / "docs/mqtt.md"]) == []
    routes = re.findall(r'@router\.\w+\("/([\w.]+)', (ROOT / "core/carecue/web/api.py").read_text("utf-8"))
    metrics = [
        name + "_total" * (kind == "Counter") for kind, name in re.findall(r'(\w+)MetricFamily\(\s*"(\w+)', source)
    ]
    assert undocumented([*routes, *metrics], PAGES[ROOT / "docs/integrations.md"]) == []
    assert undocumented(OWN_RULES, PAGES[ROOT / "docs/reminders.md"]) == []


def test_every_link_leads_somewhere_and_every_page_is_listed():
    for path, text in PAGES.items():
        for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!https?:)([^)]+)\)", text)):
            file = (path.parent / target).resolve() if target else path
            assert file.exists(), f"{path.name}: {target}"
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8")) if anchor else []
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (
                path.name,
                anchor,
            )
    assert [path.name for path in ROOT.glob("docs/*.md") if f"docs/{path.name}" not in PAGES[ROOT / "README.md"]] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_every_yaml_example_parses_and_every_whole_site_loads(page):
    for block in re.findall(r"```yaml\n(.*?)```", PAGES[page], re.DOTALL):
        document = Document.parse(block, page)
        assert isinstance(document.data, dict)
        # A model file is the reader's own, so those examples cannot be loaded here.
        if "people" in document.data and not re.search(r"\.npz|\.pem|picture:|plugins:", block):
            document.data = {"site": "example", "timezone": "UTC"} | document.data
            assert build_site(document).people


def test_the_example_of_the_design_loads(shared):
    block = re.search(r"```yaml\n(.*?)```", (shared / "design.md").read_text("utf-8"), re.DOTALL)[1]
    document = Document.parse(block, ROOT / "site.yaml")
    del document.data["recognizers"]["day"]  # its model is a home's own
    assert set(build_site(document).rules) == {"morning-pills", "turns", "hands"}
