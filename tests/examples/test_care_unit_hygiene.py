from carecue.scenario.judge import run_scenario
from carecue.scenario.model import load_scenarios
from support.home import ROOT


def test_every_hand_hygiene_scenario_of_the_care_unit_holds():
    file = load_scenarios(ROOT / "examples/care-unit/hygiene.yaml")
    assert {s.name: problems for s in file.scenarios if (problems := run_scenario(file.site, s).problems)} == {}
