"""Moving a site into a fleet and out again, and the commands that use its store there."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from typer.testing import CliRunner

from carecue import InputError
from carecue.cli import build_app
from carecue.live.service import Service
from carecue.site.load import load_site
from carecue.store.base import COLUMNS
from carecue.store.store import Store
from support.home import ROOT
from support.servers import wait_for

SAMPLE = ROOT / "tests/formats/1"


def contents(store):
    return {table: (list if table == "journal" else sorted)(store.rows(table)) for table in COLUMNS}


def invoke(*arguments):
    """In this process: there are too many for each to have its own."""
    return CliRunner().invoke(build_app(arguments[0]), list(map(str, arguments)), catch_exceptions=False)


def refused(*arguments):
    with pytest.raises(InputError) as refusal:
        invoke(*arguments)
    return str(refusal.value)


def done(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def home(tmp_path, fleet):
    """The site file of a single home, whose store has every kind of row. Also the site's id, and those rows."""
    (tmp_path / "home/data").mkdir(parents=True)
    with closing(sqlite3.connect(tmp_path / "home/data/carecue.db")) as db:
        db.executescript((SAMPLE / "store.sql").read_text("utf-8"))
        [(name,)] = db.execute("SELECT value FROM meta WHERE key = 'site'")
    (path := tmp_path / "home/site.yaml").write_text(fleet.text(name))
    with closing(Store.read(path.with_name("data"), name)) as store:
        return path, name, contents(store)


def test_a_store_moves_in_and_out_whole_and_only_one_copy_can_run(fleet, home):
    from carecue.fleet.status import read_status
    from carecue.live.lock import locked

    path, name, before = home
    into, out = (("fleet", "move", path, way, fleet.folder) for way in ("--into", "--out-of"))
    with locked(path.with_name("data")):
        assert "already running" in refused(*into)
    assert "already exists" in refused(*out)
    assert f"with {len(before['journal'])} records" in done(*into)
    assert all(before.values()) and contents(fleet.store(name)) == before
    with pytest.raises(InputError, match="has been moved to a fleet"):
        Service(load_site(path))
    for command in (("why", path, "help"), ("account", path, "sam", "--token")):
        assert "has been moved to a fleet" in refused(*command)
    assert "already been moved" in refused(*into)

    fleet.store(name).take()
    assert "The fleet is running" in refused(*out)
    fleet.database.run("UPDATE sites SET seen = NULL")
    done(*out)
    with closing(Store.read(path.with_name("data"), name)) as store:
        assert contents(store) == before
    assert fleet.database.run("SELECT count(*) FROM journal") == [(0,)]
    fleet.write(name)
    fleet.start()
    assert "moved out of this fleet" in wait_for(lambda: fleet.site(name)["problem"])
    assert fleet.connections(name) == 0 and not read_status(fleet.database).proven  # so its carers get no alarm


def test_a_move_overwrites_nothing_and_one_cut_short_can_be_finished(fleet, home, monkeypatch):
    from carecue.store.postgres import move

    path, name, before = home
    folder = path.with_name("data")

    def fail(*_):
        raise OSError("the power went")

    for step in ("_put_mark", "set_aside"):  # before the database's commit, and after it
        with monkeypatch.context() as patch, pytest.raises(OSError):
            patch.setattr(move, step, fail)
            move.move_in(folder, name, fleet.database, "moved")
    with pytest.raises(InputError, match="moved to a fleet"):
        Store.open(folder, name)
    kept = move.move_in(folder, name, fleet.database, "moved")[1]
    assert contents(fleet.store(name)) == before
    kept.rename(folder / "carecue.db")
    (folder / "moved-to-fleet.txt").unlink()
    with pytest.raises(InputError, match="already has a store"):
        move.move_in(folder, name, fleet.database, "moved")
    Store.open(folder, name).close()

    path.parent.rename(fleet.folder / "home")
    fleet.scan()
    assert "still has its own store" in fleet.director.folder.problems[0][2] and not fleet.site(name)


def test_the_commands_find_a_site_in_the_database(fleet, tmp_path):
    path = fleet.write("maple")
    assert "has not run" in done("why", path, "help") and "no store for 'maple' yet" in refused("backup", path)
    with pytest.raises(InputError, match="belongs to a fleet"):
        Service(load_site(path))
    token = done("account", path, "sam", "--token").strip()
    fleet.start("maple", "oak")
    for name in ("maple", "oak"):
        fleet.send(name, "sensor/pendant", "on")
        wait_for(lambda name=name: fleet.phoned(name))
    assert "Open since" in done("why", path, "help")
    done("report", path, "--out", tmp_path / "record")
    assert sum(int(row.split(",")[2]) for row in (tmp_path / "record/alerts.csv").read_text().splitlines()[1:]) == 1
    assert "journal.jsonl" in done("export", path, "alex", "--out", tmp_path / "export")
    done("backup", path, "--out", backup := tmp_path / "copy.db")
    wait_for(lambda: fleet.site("maple")["state"] == "running")
    fleet.scan()
    records = [json.loads(line) for line in done("fleet", "status", fleet.folder, "--json").splitlines()]
    assert [record["type"] for record in records] == ["fleet", "worker", "site", "site"] and records[0]["well"]

    for command in (("erase", path, "alex", "--yes"), ("restore", path, backup)):
        assert "put '_' before its file's name" in refused(*command)
    path = path.rename(path.with_name("_maple.yaml"))
    fleet.scan()
    wait_for(lambda: fleet.database.run("SELECT 1 FROM sites WHERE seen IS NULL"))
    assert "write-ahead log" in done("erase", path, "alex", "--yes")
    assert "alex" not in str(contents(fleet.store("maple"))).lower() and fleet.store("oak").journal(person="alex")
    assert "data/maple/carecue-replaced" in done("restore", path, backup)
    assert fleet.store("maple").journal(person="alex") and fleet.store("maple").access.holder(token, 0, "token")
    assert not list(fleet.folder.rglob("carecue.db"))


def test_mistakes_are_explained_without_the_password(tmp_path, fleet):
    from carecue.fleet.director import Director
    from carecue.fleet.settings import read_settings

    assert "is not a fleet yet" in refused("fleet", "status", tmp_path)
    for url, words in (
        ("u:s3@cret@127.0.0.1/x", "write @ as %40"),
        ("u:s3cret/x", "write it like"),
        ("u:s3cret@127.0.0.1:1/x", "cannot be used"),
    ):
        (tmp_path / "carecue-fleet.yaml").write_text(f"database: postgresql://{url}")
        assert words in (text := refused("fleet", "status", tmp_path)) and "cret" not in text
    with pytest.raises(InputError, match="Another 'carecue fleet run'"):
        Director(fleet.folder, read_settings(fleet.folder))


def test_a_single_home_needs_neither_ray_nor_psycopg(tmp_path):
    code = """
import sys
sys.modules.update(ray=None, psycopg=None)
import carecue.live.service, carecue.web.app, carecue.store.places
from carecue.cli import main
main()
"""
    result = subprocess.run([sys.executable, "-c", code, "fleet", "run", tmp_path], capture_output=True, text=True)
    assert result.returncode == 2 and "A fleet needs ray and psycopg" in result.stderr
