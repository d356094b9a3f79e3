"""One person's page: a day's timeline, the reasons, trends, and a carer's labels."""

from datetime import date, time, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Form, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response

from carecue.care.belonging import belongings
from carecue.care.charts import timeline, trend_start, trends
from carecue.care.history import History, day_limits, instant
from carecue.engine.engine import Engine
from carecue.events import Record
from carecue.web.board import CARERS, Field, live_values, reply
from carecue.web.visitor import Visit, Visitor

router = APIRouter(prefix="/people/{person}")
_MOST_DETECTIONS = 200
_SENT = {"raised": "Sent to", "repeated": "Repeated to", "escalated": "Escalated to"}


def check_day(day: date) -> date:
    if not 1980 < day.year < 2100:
        raise HTTPException(400, f"{day} is not a day that makes sense.")
    return day


@router.get("")
def page(visit: Visit, person: str, day: Annotated[date | None, Query()] = None) -> Response:
    visit.need_resident(person)
    live, site, now = live_values(visit, person), visit.site, visit.service.clock.now()
    day = check_day(day or site.calendar.day(now))

    def work(engine: Engine) -> Any:
        own = belongings(engine)[person]
        known = sorted({label for who, label in engine.parts.bus.posters if who == person})
        return own, known, {rule: engine.parts.rules[rule].call("explain", listed=True) or [] for rule in own.rules}

    own, known, explained = visit.call(work)
    with visit.store() as store:
        history = History(site, store, *day_limits(site, day, day), now, person)
        labels = store.journal("label", person=person, since=history.start)
        wrong = {(label["label"], instant(label["start"])) for label in labels if label["wrong"]}
        seen = [s for s in [*history.activities(person), *history.positions(person)] if s.source in site.recognizers]
        values = {
            "chart": timeline(history, person, own, history.gaps()),
            "trends": trends(History(site, store, *day_limits(site, trend_start(day), day), now, person), person),
            "reasons": _reasons(history, person, explained),
            "detections": [(s, (s.label, s.start) in wrong) for s in sorted(seen, key=lambda s: -s.start)][
                :_MOST_DETECTIONS
            ],
            "labels": [r for r in labels if not r["wrong"] and history.start <= instant(r["start"]) < history.end],
        }
    return visit.page(
        "person.html",
        **live,
        **values,
        day=day,
        before=day - timedelta(days=1),
        after=day + timedelta(days=1) if day < site.calendar.day(now) else None,
        explained=explained,
        known=known,
        mats=[name for name in own.sensors if site.sensors[name].kind == "pressure-mat"],
        tablets=visit.access.count(person, "tablet"),
    )


def _reasons(history: History, person: str, rules: dict[str, Any]) -> dict[str, list[tuple[float, str, str]]]:
    """For each rule, (time, what happened, why), with news that went to several people told once."""
    found: dict[str, dict[tuple[float, str, str], None]] = {rule: {} for rule in rules}
    records: list[Record] = [*history.records("decision", person), *history.records("reminder", person)]
    for record in sorted(records, key=lambda record: instant(record["time"])):
        state, why = record.get("state"), record["reason"]
        what = (
            f"{_SENT[state]} {history.site.name(record['to'])}"
            if state in _SENT
            else (state or "nothing sent").capitalize()
        )
        if state in _SENT:
            why = f"“{record['text']}” {why if why not in record['text'] else ''}" if state == "raised" else ""
        found.setdefault(record["rule"], {})[instant(record["time"]), what, why] = None
    return {rule: list(lines) for rule, lines in found.items()}


@router.get("/mats/{sensor}")
def mat(visit: Visit, person: str, sensor: str) -> Response:
    visit.need(*CARERS)
    visit.need_resident(person)
    frame = visit.call(lambda e: e.parts.sensors[sensor].frame if sensor in belongings(e)[person].sensors else None)
    if frame is None:
        return JSONResponse({"frame": None})
    # Mats differ in zero and scale, so the picture shows where the weight is, and not how much.
    low, span = frame.values.min(), frame.values.max() - frame.values.min()
    return JSONResponse({"frame": ((frame.values - low) * 255 / (span or 1)).astype(int).tolist()})


def _label(visit: Visitor, person: str, label: str, start: float, end: float, wrong: bool) -> None:
    visit.need(*CARERS)
    visit.need_resident(person)
    if not label or not label.isprintable():
        raise HTTPException(400, "Say what was happening, in a word or two.")
    if not 0 < start <= end <= visit.service.clock.now() + 60:
        raise HTTPException(400, "The stretch must end after it begins, and not in the future.")
    iso = visit.site.calendar.iso
    fields = {"person": person, "label": label, "start": iso(start), "end": iso(end), "wrong": wrong, "by": visit.by()}
    visit.call(lambda engine: engine.ledger.record("label", **fields))


@router.post("/wrong")
def mark_wrong(
    request: Request,
    visit: Visit,
    person: str,
    label: Field,
    start: Annotated[float, Form()],
    end: Annotated[float, Form()],
) -> Response:
    _label(visit, person, label, start, end, wrong=True)
    return reply(request, "Marked as wrong. The next training will learn from it.")


@router.post("/label")
def add_label(
    request: Request,
    visit: Visit,
    person: str,
    label: Field,
    day: Annotated[date, Form()],
    start: Annotated[time, Form()],
    end: Annotated[time, Form()],
) -> Response:
    start, end = start.replace(tzinfo=None), end.replace(tzinfo=None)
    if start == end:
        raise HTTPException(400, "The stretch must end after it begins.")
    _label(visit, person, label.strip(), *visit.site.calendar.window(check_day(day), start, end), wrong=False)
    return reply(request, "Labelled. The next training will learn from it.")


@router.post("/pair")
def pair(visit: Visit, person: str) -> Response:
    visit.need("caregiver")
    visit.need_resident(person)
    code = visit.access.issue("code", person, visit.service.clock.now())
    return visit.page("code.html", person=person, code=f"{code[:4]} {code[4:]}", address=visit.service.web.url)


@router.post("/unpair")
def unpair(request: Request, visit: Visit, person: str) -> Response:
    visit.need("caregiver")
    visit.need_resident(person)
    visit.access.revoke(person, "tablet", "code")
    return reply(request, f"No tablet is paired with {visit.site.name(person)} now.")
