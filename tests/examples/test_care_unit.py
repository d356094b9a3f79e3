from carecue.scenario.judge import run_scenario
from carecue.scenario.model import load_scenarios
from carecue.site.review import review
from support.home import ROOT

UNIT = ROOT / "examples/care-unit/scenarios.yaml"


def test_every_scenario_of_the_care_unit_holds():
    file = load_scenarios(UNIT)
    assert {s.name: problems for s in file.scenarios if (problems := run_scenario(file.site, s).problems)} == {}


def test_check_finds_nothing_amiss_in_its_rules_and_sensors():
    assert [text for text in review(load_scenarios(UNIT).site, 0.0) if not text.startswith("people:")] == []
