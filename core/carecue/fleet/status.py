"""How a fleet stands, from what its workers last reported."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from carecue.events import Record
from carecue.fleet import tables
from carecue.store.postgres.database import Database

SILENT_AFTER = 15.0
STATES = ("running", "starting", "stopping", "down")
_FIGURES = ("open_reminders", "outbox_waiting", "messages")


@dataclass
class Status:
    directed: bool = False
    workers: list[Record] = field(default_factory=list)
    sites: list[Record] = field(default_factory=list)
    files: list[Record] = field(default_factory=list)
    """Those that are wrong."""
    proven: set[str] = field(default_factory=set)
    """The sites on which someone may be relying: their file has been good, and they have not moved out."""

    @property
    def troubled(self) -> list[Record]:
        return [site for site in self.sites if site["state"] != "running" or site["failing"] or site["problem"]]

    @property
    def well(self) -> bool:
        return self.directed and not self.troubled and not self.files

    def records(self) -> list[Record]:
        states = Counter(site["state"] for site in self.sites)
        totals = {"sites": len(self.sites), **{state: states[state] for state in STATES}, "bad_files": len(self.files)}
        whole = {"type": "fleet", "well": self.well, "directed": self.directed, **totals}
        return [whole, *self.workers, *self.sites, *self.files]


def read_status(database: Database) -> Status:
    (age, problems), reports, listed = tables.director(database), tables.reports(database), tables.listed(database)
    status = Status(directed=age is not None and age < 4 * SILENT_AFTER)
    status.files = [{"type": "file", "file": path, "site": site, "problem": text} for path, site, text in problems]
    heard = {n: it.report for n, it in reports.items() if it.report and it.age is not None and it.age < SILENT_AFTER}
    for number, sites in sorted(Counter(worker for _, worker, _, _ in listed).items()):
        told = {key: heard.get(number, {}).get(key) for key in ("host", "node", "pid", "cpu_seconds", "memory_bytes")}
        starts = reports[number].life if number in reports else 0
        status.workers.append({"type": "worker", "worker": number, "up": number in heard, "starts": starts} | told)
        status.workers[-1]["sites"] = sites
    for site, number, path, proven in listed:
        silent = {"state": "down", "problem": f"Worker {number} is not running."}
        said = heard[number]["sites"].get(site, {"state": "starting"}) if number in heard else silent
        status.sites.append(_site(site, number, path, said))
        if proven:
            status.proven.add(site)
    known = {site for site, *_ in listed}
    for number, report in heard.items():
        gone = [site for site in report["sites"] if site not in known]
        status.sites += [_site(site, number, None, {"state": "stopping"}) for site in gone]
    return status


def _site(site: str, worker: int, path: str | None, said: Record) -> Record:
    usual: Record = {"since": None, "problem": None, "failing": [], **dict.fromkeys(_FIGURES, 0)}
    return {"type": "site", "site": site, "worker": worker, "file": path, **usual, **said}


def metrics(status: Status | None, untold: int) -> Iterator[Metric]:
    """`status` is None while the database cannot be read. Only a site in trouble has a series of its own."""
    yield GaugeMetricFamily("carecue_fleet_database_up", "1 while the database can be read.", status is not None)
    yield GaugeMetricFamily("carecue_fleet_healthy", "1 while nothing is wrong.", bool(status and status.well))
    yield GaugeMetricFamily("carecue_fleet_outage_notices_waiting", "Carers not yet told of an outage.", untold)
    if status is None:
        return
    yield GaugeMetricFamily("carecue_fleet_bad_files", "Files that are refused.", len(status.files))
    states = GaugeMetricFamily("carecue_fleet_sites", "Sites, by state.", labels=["state"])
    for state in STATES:
        states.add_metric([state], sum(site["state"] == state for site in status.sites))
    troubles = GaugeMetricFamily("carecue_fleet_site_trouble", "1 for each trouble.", labels=["site", "cause"])
    for site in status.troubled:
        running = [*site["failing"], *["file"] * bool(site["problem"])]
        for cause in running if site["state"] == "running" else [site["state"]]:
            troubles.add_metric([site["site"], cause], 1)
    by = ["worker"]
    each: dict[str, GaugeMetricFamily | CounterMetricFamily] = {
        "up": GaugeMetricFamily("carecue_fleet_worker_up", "1 while it reports.", labels=by),
        "starts": CounterMetricFamily("carecue_fleet_worker_starts", "Times that it has started.", labels=by),
        "cpu_seconds": CounterMetricFamily("carecue_fleet_worker_cpu_seconds", "Its CPU time.", labels=by),
        "memory_bytes": GaugeMetricFamily("carecue_fleet_worker_memory_bytes", "Its resident memory.", labels=by),
        "open_reminders": GaugeMetricFamily("carecue_fleet_open_reminders", "Reminders that are open.", labels=by),
        "outbox_waiting": GaugeMetricFamily("carecue_fleet_outbox_waiting", "Messages not yet delivered.", labels=by),
        "messages": CounterMetricFamily("carecue_fleet_messages", "MQTT messages received.", labels=by),
    }
    sums = Counter[tuple[int, str]]()
    for site in status.sites:
        sums.update({(site["worker"], key): site[key] for key in _FIGURES})
    for worker in status.workers:
        for key, family in each.items():
            if (value := sums[worker["worker"], key] if key in _FIGURES else worker[key]) is not None:
                family.add_metric([str(worker["worker"])], value)
    yield from (states, troubles, *each.values())
