from carecue import Model, ModelFile, Settings


class NamesModel(Settings):
    model: ModelFile | None = None


def test_a_setting_loads_the_model_that_it_names(tmp_path):
    Model("echo", "echo", ["a"]).save(tmp_path / "m.npz")
    assert NamesModel.model_validate({"model": "m.npz"}, context={"folder": tmp_path}).model.labels == ["a"]
