"""Adding, editing and removing sites."""

import os
import resource
from collections import Counter

from prometheus_client import CollectorRegistry, generate_latest

from carecue.fleet.folder import Folder, worker_of
from carecue.live.jobs import send_digest
from support.home import carecue
from support.servers import wait_for

TAP = "  tap: {use: left-on, person: alex, sensor: door, thing: door, after: 1h}\n"
PLAIN = "{{site: {}, timezone: UTC, mqtt: 'mqtt://127.0.0.1', people: {{alex: {{}}}}}}"


def test_a_change_to_one_site_touches_no_other_and_a_bad_edit_leaves_the_good_one_running(fleet):
    fleet.start("maple", "oak")
    fleet.write("elm")
    fleet.running("elm").write("oak", TAP)
    wait_for(lambda: "rule:tap" in fleet.store("oak").load().state)
    (fleet.folder / "elm.yaml").rename(fleet.folder / "_elm.yaml")
    fleet.scan()
    wait_for(lambda: not fleet.site("elm") and "offline" in fleet.device.on("status"))
    fleet.observe("elm", "while stopped")

    fleet.write("oak", "  tap: {use: lefton}\n")
    assert "Did you mean 'left-on'" in wait_for(lambda: fleet.site("oak")["problem"])
    fleet.write("maple", "rules: [")
    assert fleet.works("maple") and fleet.works("oak")
    assert [fleet.connections(name) for name in ("maple", "oak")] == [1, 1]
    status = carecue("fleet", "status", fleet.folder)
    assert status.returncode == 1 and "2 of 2 sites running" in status.stdout and "made-up" not in status.stdout
    assert "'maple' goes on with the last good version" in status.stdout and "left-on" in status.stdout
    (registry := CollectorRegistry()).register(fleet.director)
    metrics = generate_latest(registry).decode()
    assert 'trouble{cause="file",site="oak"} 1' in metrics and "carecue_fleet_bad_files 1" in metrics

    fleet.worker.stop()
    fleet.write("elm")
    fleet.start("maple", "oak", "elm")
    assert "rule:tap" in fleet.store("oak").load().state
    assert wait_for(lambda: fleet.observed("elm")) == ["while stopped"]


def test_many_sites_share_a_few_connections_and_need_no_low_descriptors(fleet):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 4096)), hard))
    for _ in range(1030):
        fleet.callback(os.close, os.open(os.devnull, os.O_RDONLY))
    names = [f"home-{number}" for number in range(12)]
    fleet.start(*names, url=fleet.orders().database + "?application_name=worker")
    assert all(fleet.works(name) and fleet.connections(name) == 1 for name in names)
    assert fleet.database.run("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'worker'")[0][0] <= 5


def folder_with(path, **files):
    (path / "carecue-fleet.yaml").touch()
    for name, site in files.items():
        (path / f"{name}.yaml").write_text(PLAIN.format(site))
    folder = Folder(path, {})
    folder.scan()
    return folder


def settled(folder):
    folder.scan()
    folder.scan()
    return {site: os.path.relpath(file.path, folder.path) for site, file in folder.sites.items()}


def test_two_files_with_one_id_are_an_error_that_stops_no_running_site(tmp_path):
    folder = folder_with(tmp_path, a="maple", b="oak", c="elm", d="elm")
    assert settled(folder) == {"maple": "a.yaml", "oak": "b.yaml"} and len(folder.problems) == 2
    (tmp_path / "d.yaml").unlink()
    (tmp_path / "a.yaml").write_text(PLAIN.format("oak"))
    assert settled(folder) == {"maple": "a.yaml", "oak": "b.yaml", "elm": "c.yaml"}
    assert folder.sites["maple"].text == PLAIN.format("maple")
    assert ["b.yaml is the site 'oak' too" in text for _, _, text in folder.problems] == [True]


def test_a_file_being_replaced_a_share_that_has_gone_and_a_restart_stop_no_site(tmp_path):
    folder = folder_with(tmp_path, a="maple")
    (tmp_path / "a.yaml").unlink()
    folder.scan()
    assert "maple" in folder.sites
    (tmp_path / "carecue-fleet.yaml").unlink()
    assert settled(folder) == {"maple": "a.yaml"} and "every site stays as it was" in folder.problems[0][2]
    (tmp_path / "carecue-fleet.yaml").touch()
    (tmp_path / "a.yaml").write_bytes(b"\0\xff")
    again = Folder(tmp_path, folder.sites)
    assert settled(again) == {"maple": "a.yaml"} and again.problems[0][1] == "maple"


def test_which_files_are_sites(tmp_path):
    for name in ("oak/site.yaml", "_ash/site.yaml", "oak/other.yaml", ".hidden.yaml", "notes.txt", "elm.yml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(PLAIN.format(name.strip("_.")[:3]))
    (tmp_path / "scenarios.yaml").write_text("site: elm.yml\nscenarios: []")
    (tmp_path / "embedded.yaml").write_text("{site: yew, timezone: UTC, people: {alex: {}}}")
    os.mkfifo(tmp_path / "pipe.yaml")
    folder = folder_with(tmp_path)
    assert settled(folder) == {"elm": "elm.yml", "oak": "oak/site.yaml"}
    [embedded, pipe] = [text for _, _, text in folder.problems]
    assert "needs 'mqtt'" in embedded and "not a plain file" in pipe


def test_sites_spread_evenly_and_a_new_worker_only_takes_from_the_others():
    before, after = ([worker_of(f"home-{n}", workers) for n in range(2000)] for workers in (9, 10))
    assert all(150 < count < 250 for count in Counter(after).values())
    assert {new for old, new in zip(before, after, strict=True) if old != new} == {9}


def test_a_change_of_broker_reconnects_and_the_calendar_jobs_reach_every_site(fleet):
    fleet.start("maple", "oak")
    text = fleet.text("maple").replace("mqtt://", "mqtt://someone@") + "digest: {at: '00:00'}\n"
    fleet.write("maple", text=text)
    wait_for(lambda: fleet.connections("maple") == 2)
    fleet.works("maple")
    fleet.worker._for_each(send_digest)
    assert wait_for(lambda: fleet.phoned("maple"))[0]["title"] == "Daily digest" and fleet.connections("oak") == 1
