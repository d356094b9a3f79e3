"""How long `carecue replay` takes over a month of a real home: python benchmarks/replay_speed.py"""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

HOME = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[2] / "shared") / "data/homes/casas"


def rows(name: str) -> list[dict[str, str]]:
    with (HOME / name).open() as file:
        return list(csv.DictReader(file))


def main() -> None:
    sensors, recognizers, rules = rows("sensors.csv"), {}, {}
    for row in rows("routines.csv"):
        about = {"person": "resident", "activity": row["activity"]}
        in_room = [sensor["sensor"] for sensor in sensors if sensor["room"] == row["room"]]
        recognizers[row["activity"]] = {"use": "sensor-activity", **about, "sensors": in_room}
        rules[row["activity"]] = {"use": "routine", **about, "from": row["window_start"], "by": row["deadline"]}
    kinds = {sensor["sensor"]: {"kind": sensor["kind"].replace("other", "switch")} for sensor in sensors}
    site = {"site": "casas", "timezone": "UTC", "people": {"resident": {}}, "sensors": kinds}
    with TemporaryDirectory() as folder:
        path = Path(folder) / "site.yaml"
        path.write_text(json.dumps({**site, "recognizers": recognizers, "rules": rules}))
        began = time.perf_counter()
        command = [sys.executable, "-m", "carecue", "replay", str(path), str(HOME / "events.csv.gz"), "--json"]
        output = subprocess.run(command, capture_output=True, check=True).stdout
        changes = output.count(b'{"type": "sensor"')
        print(f"30 days, {changes:,} sensor changes: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()
