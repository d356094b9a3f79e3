import pytest

from carecue import Rule
from support.home import Home


class Nudge(Rule):
    name = "nudge"

    def activities(self):
        return [("alex", None)]

    def on_observation(self, observation):
        self.ctx.remind(
            "key", "alex", "missing", "Text.", "Reason.", prompt=True, through_quiet=observation.label == "up"
        )


@pytest.mark.parametrize(("label", "sent"), [("up", "03:00 raised alex"), ("asleep", "07:00 raised alex")])
def test_a_reminder_may_pass_quiet_hours_without_being_urgent(label, sent):
    home = Home('{quiet_hours: {from: "22:00", until: "07:00"}, rules: {nudge: {use: nudge}}}', plugins=[Nudge])
    assert home.observe("03:00", label).until("07:01").sent()[0] == sent
    assert not home.reminders()[0]["urgent"]
