"""How often chance alone confirms a turn on real actigraphy, and how closely live peaks follow a file's.

The recordings have no observed turns, so this measures no sensitivity.
"""

import os
from datetime import UTC
from pathlib import Path

import numpy as np

from carecue import Samples, parse_time
from carecue.files.document import Document
from carecue.player import Input, Player
from carecue.registry import load_registry
from carecue.site.load import build_site
from carecue_plugins.recognizers.turning.audit import Audit
from carecue_plugins.recognizers.turning.choices import Method, Threshold
from carecue_plugins.recognizers.turning.command import AuditTurns
from carecue_plugins.recognizers.turning.files import Counts, Reader

SHARED = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[3] / "shared")
START = parse_time("2027-01-11T00:00")


def live_peaks(counts: Counts, method: Method, threshold: Threshold) -> set[int]:
    entry = {"use": "turning", "sensor": "ankle", "method": method.value, "threshold": threshold.value}
    data = {"site": "bench", "timezone": "UTC", "people": {"p": {}}, "recognizers": {"turning": entry}}
    document = Document(Path("bench"), {**data, "sensors": {"ankle": {"kind": "actigraph", "person": "p"}}})
    inputs = (
        Input(START + 60 * n, Samples(np.array([count]), START + 60 * n), "ankle")
        for n, count in enumerate(counts.values)
        if np.isfinite(count)
    )
    records = Player(build_site(document, load_registry()), START).play(inputs)
    return {round((parse_time(r["start"]) - START) / 60) for r in records if r.get("label") == "activity_peak"}


def span(shares: list[float | None]) -> str:
    known = [share for share in shares if share is not None]
    return f"{100 * min(known):.0f}–{100 * max(known):.0f}%"


def main() -> None:
    folder, command = SHARED / "data/beds/actiwatch", AuditTurns()
    paths = [*sorted(folder.glob("*.csv.gz")), *sorted(folder.glob("original/*.csv"))]
    recordings = [Reader(command, UTC, None).counts(path) for path in paths]
    print(f"{len(paths)} recordings, {sum(len(counts.values) for counts in recordings) / 1440:.0f} days\n")
    print(
        "| Method | Threshold | By chance | By day | At night | File peaks also found live | Live peaks also in file |"
    )
    print("|---|---|---|---|---|---|---|")
    for method in Method:
        for threshold in Threshold:
            audits = [Audit(counts, [], method, threshold, UTC) for counts in recordings]
            rates = [span([audit.tally(period).chance_rate for audit in audits]) for period in (None, "day", "night")]
            pairs = [(set(audit.peaks.tolist()), live_peaks(audit.counts, method, threshold)) for audit in audits]
            both = sum(len(file & live) for file, live in pairs)
            shares = [f"{both / sum(len(pair[n]) for pair in pairs):.0%}" for n in (0, 1)]
            print(f"| {' | '.join([method, threshold, *rates, *shares])} |", flush=True)


if __name__ == "__main__":
    main()
