from carecue import Example, Learner, Model, Span, Training
from carecue.learn.workflow import fit


class Echo(Learner):
    aliases = {"sit": "upright", "stand": "upright"}

    def train(self, examples, training):
        return Model("echo", "echo", list(training.labels), params={"truth": examples[0].truth})


def test_aliases_rename_labels_and_join_only_neighbours():
    truth = [Span("sit", 0, 1), Span("stand", 1, 2), Span("sit", 3, 4), Span("left", 4, 5)]
    example = Example("a", "a", "a", 0, 5, {}, truth=truth)
    model = fit(Echo(), [example], Training("echo", ("sit", "stand", "left")))
    assert model.params["truth"] == [("upright", 0, 2), ("upright", 3, 4), ("left", 4, 5)]
    assert model.labels == ["upright", "left"]
    assert example.truth[0].label == "sit"
