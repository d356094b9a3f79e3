import pytest


@pytest.fixture
def fleet(tmp_path, postgres, database, mosquitto, ntfy, monkeypatch):
    from support.fleet import Fleet

    monkeypatch.setattr("carecue.fleet.worker.POLL_EVERY", 0.03)
    with Fleet(tmp_path / "fleet", postgres.url(), database, mosquitto.start(), ntfy) as fleet:
        yield fleet
