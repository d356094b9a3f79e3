"""For whatever watches carecue itself. Neither route names a person."""

from collections import Counter
from collections.abc import Iterator

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from carecue.engine.engine import Engine
from carecue.live.pulse import problems
from carecue.live.service import Service
from carecue.web.visitor import Visit

router = APIRouter()


@router.get("/health")
def health(request: Request) -> Response:
    """200 while the engine, the broker, the store, every plugin and every phone service work; otherwise 503."""
    service: Service = request.state.service
    try:
        found = service.call(lambda _: problems(service))
    except TimeoutError:
        found = ["engine"]
    return JSONResponse({"status": "failing" if found else "ok", "problems": found}, 503 if found else 200)


class _Figures(Collector):
    def __init__(self, service: Service, engine: Engine) -> None:
        parts = engine.parts
        sensors = GaugeMetricFamily("carecue_sensors", "Sensors, by health.", labels=["health"])
        counts = Counter(sensor.health.word for sensor in parts.sensors.values())
        for word in ("ok", "offline", "silent", "stuck", "suspect", "flooding", "low-battery"):
            sensors.add_metric([word], counts[word])
        oldest = min((r.raised for r in parts.reminders.open.values() if r.urgent), default=engine.now)
        self._metrics = [
            GaugeMetricFamily("carecue_healthy", "1 while /health is ok.", not problems(service)),
            GaugeMetricFamily("carecue_open_reminders", "Reminders that are open.", len(parts.reminders.open)),
            GaugeMetricFamily("carecue_oldest_urgent_seconds", "Age of the oldest urgent one.", engine.now - oldest),
            GaugeMetricFamily("carecue_outbox_waiting", "Messages not yet delivered.", service.outbox.waiting),
            CounterMetricFamily("carecue_messages", "MQTT messages received.", service.handled),
            CounterMetricFamily("carecue_malformed_messages", "Messages that were malformed.", engine.router.malformed),
            sensors,
        ]

    def collect(self) -> Iterator[Metric]:
        return iter(self._metrics)


@router.get("/metrics")
def metrics(visit: Visit) -> Response:
    """Figures for Prometheus."""
    visit.need("caregiver", "staff")
    registry = CollectorRegistry()
    registry.register(visit.call(lambda engine: _Figures(visit.service, engine)))
    if not visit.site.fleet:  # where the process is many sites'
        ProcessCollector(registry=registry)
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
