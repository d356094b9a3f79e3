"""`carecue backup` and `carecue restore`."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from carecue import InputError
from carecue.cli import setup
from carecue.store.store import Store
from support.home import carecue
from support.servers import wait_for


@pytest.fixture
def site(live, tmp_path, site_text, mosquitto):
    text = "site: maple\ntimezone: Europe/London\n" + site_text(f"mqtt: {mosquitto.url}")
    (tmp_path / "site.yaml").write_text(text, "utf-8")
    return tmp_path / "site.yaml"


def test_backups_made_under_load_are_each_one_moment_of_the_store(live, site, tmp_path):
    def copy():
        for number in range(10):
            setup.backup(site, tmp_path / f"{number}.db")
            wait_for(lambda before=sent: sent > before + 1)
        return carecue("backup", site, "--out", tmp_path / "10.db")

    sent = 0
    with ThreadPoolExecutor(1) as pool:
        live.send("sensor/pillbox", "off")
        copying = pool.submit(copy)
        while not copying.done():
            live.send("sensor/pillbox", "off" if sent % 2 else "on")
            sent += 1
    assert copying.result().returncode == 0 and live.service.keeper.sound
    whole, lengths = live.service.store.journal("sensor", subject="pillbox"), set()
    assert len(whole) == sent + 1
    for number in range(11):
        with closing(Store.read_file(tmp_path / f"{number}.db", "maple")) as store:
            journal = store.journal("sensor", subject="pillbox")
            assert journal == whole[: len(journal)]
            assert f'"{journal[-1]["value"]}"' in store.load().state["sensor:pillbox"]
            lengths.add(len(journal))
    assert len(lengths) > 1


def test_restore_says_what_to_do_while_it_runs_then_goes_back_and_keeps_what_it_replaces(live, site, tmp_path):
    live.until("09:00").settle()
    setup.backup(site, tmp_path / "copy.db")
    live.send("sensor/pendant", "on").settle()
    refused = carecue("restore", site, tmp_path / "copy.db")
    assert refused.returncode == 2 and "Stop it" in refused.stderr
    live.stop()
    done = carecue("restore", site, tmp_path / "copy.db")
    [kept] = (tmp_path / "data").glob("carecue-replaced-*.db")
    assert done.returncode == 0 and kept.name in done.stdout.replace("\n", "")
    with closing(Store.read_file(kept, "maple")) as old:
        assert old.journal("reminder", subject="help")
    assert live.start().service.store.journal("reminder", subject="help") == []
    assert live.until("09:20").sent("pills") == ["09:00 raised alex", "09:20 escalated sam"]


def sql(statement):
    def change(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.execute(statement)

    return change


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.unlink(), "no such file"),
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_text("site: maple\n" * 100), "not a database"),
        (lambda path: path.write_bytes(path.read_bytes()[:4096] + b"\xa5" * (path.stat().st_size - 4096)), "malformed"),
        (sql("PRAGMA user_version = 99"), "newer carecue"),
        (sql("UPDATE meta SET value = 'oak' WHERE key = 'site'"), "belongs to the site 'oak'"),
    ],
)
def test_a_bad_backup_is_refused_and_nothing_changes(tmp_path, spoil, words):
    site, copy = tmp_path / "site.yaml", tmp_path / "copy.db"
    site.write_text("site: maple\ntimezone: UTC\npeople: {alex: {}}")
    Store.open(tmp_path / "data", "maple").close()
    setup.backup(site, copy)
    spoil(copy)
    before = (tmp_path / "data" / "carecue.db").read_bytes()
    with pytest.raises(InputError, match=words):
        setup.restore(site, copy)
    assert [path.read_bytes() for path in (tmp_path / "data").glob("*.db")] == [before]
