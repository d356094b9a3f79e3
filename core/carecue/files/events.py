"""Event tables: time, sensor, value."""

from datetime import tzinfo
from itertools import pairwise
from pathlib import Path

from carecue.files.table import parse_table
from carecue.files.times import DateOrder, instants
from carecue.learn.examples import Event

_COLUMNS = {
    "time": ("time", "timestamp", "datetime", "date_time", "last_changed"),
    "date": ("date",),
    "sensor": ("sensor", "sensor_id", "entity_id"),
    "value": ("value", "state"),
}


def parse_events(path: Path, text: str, zone: tzinfo, order: DateOrder | None = None) -> list[Event]:
    """In time order. Rows of one instant keep the order in which they happened."""
    table = parse_table(path, text, _COLUMNS, ("time", "sensor", "value"))
    columns, cells = table.columns, table.columns["time"]
    if "date" in columns and ":" in cells[0][:3]:
        cells = [f"{date} {time}" for date, time in zip(columns["date"], cells, strict=True)]
    times = instants(table, cells, zone, order)
    events = list(map(Event, times, columns["sensor"], columns["value"], table.lines))
    for row, event in enumerate(events):
        if not event.sensor or not event.value:
            raise table.error(row, f"the {'value' if event.sensor else 'sensor'} is empty.")
    if times[0] > times[-1] and all(later >= earlier for later, earlier in pairwise(times)):
        events.reverse()
    return sorted(events, key=lambda event: event.time)
