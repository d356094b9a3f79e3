"""Writes the store and the model of the current format, from made-up input, with every rule mid-way.

PYTHONPATH=tests python tests/formats/make.py

Run it for a new format, with a site.yaml in that format's folder. The files of a released format are never remade.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from carecue.store import schema
from carecue.store.access import Access
from support.formats import PASSWORD, run_site
from support.home import carecue, json_lines
from support.household import write_household

FROZEN = Path(__file__).parent / str(len(schema.MIGRATIONS))
PRAGMAS = ("application_id", "user_version")


def live_a_morning(live):
    for sensor in ("bed", "fridge", "toaster", "sofa", "basin", "tap"):
        live.send(f"sensor/{sensor}", "off")
    live.send("sensor/bo-bed", "on").send("sensor/badge", "hall").send("zigbee2mqtt/flat/hall", {"occupancy": False})
    live.until("06:30").send("observe", {"person": "bo", "label": "turn", "by": "sam"})
    live.until("07:10").send("sensor/pills", "on")
    live.until("07:56").send("observe", {"person": "alex", "label": "wash_hands"}).send("sensor/tap", "on")
    live.send("sensor/basin", "on").until("07:56:30").send("sensor/basin", "off")
    live.until("07:57").send("sensor/bo-bell", "on").until("07:58").send("sensor/bo-bed", "off").until("07:59")
    live.send("answer", {"id": live.reminders("up")[0]["id"], "answer": "seen", "by": "sam"})
    live.until("07:59:55").send("sensor/badge", "annexe").until("08:00")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data = write_household(folder / "household", days=5)
        json_lines(carecue("train", "home-adl", data, "--out", folder / "model.npz", "--json"))
        with closing(run_site(FROZEN, folder, "05:00")) as live:
            path, now = live.service.store.path, live.clock.now()
            live_a_morning(live)
            Access(path).set_password("sam", PASSWORD, now)
            handed_out = {
                "token": Access(path).issue("token", "jo", now),
                "link": live.service.links.url(live.reminders("walk")[0]["id"], "alex", now).rpartition("/")[2],
            }
        with closing(sqlite3.connect(path)) as db:
            marks = [f"PRAGMA {key} = {db.execute(f'PRAGMA {key}').fetchone()[0]};" for key in PRAGMAS]
            (FROZEN / "store.sql").write_text("\n".join([*marks, *db.iterdump(), ""]), "utf-8")
        (FROZEN / "handed-out.json").write_text(json.dumps(handed_out, indent=1) + "\n")
        shutil.copy(folder / "model.npz", FROZEN)


if __name__ == "__main__":
    main()
