"""The HTTP API. Records are the same here as on MQTT."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Query, Request
from pydantic import BaseModel

from carecue.care.overview import Overview, PersonView
from carecue.engine.reminders import Answer, Reminder
from carecue.events import Outlook, Record
from carecue.localtime import DAY, parse_time
from carecue.site.model import Site
from carecue.web import actions
from carecue.web.board import CARERS
from carecue.web.visitor import Visit, Visitor

router = APIRouter(prefix="/api/v1")
Payload = Annotated[dict[str, Any], Body()]


class Reply(BaseModel):
    id: str
    answer: Answer
    by: str | None = None


def _by(visit: Visitor, claimed: object) -> str:
    """With a token or a session, nobody can act in another's name."""
    if claimed is None:
        return visit.by()
    if (
        not isinstance(claimed, str)
        or claimed not in visit.site.people
        or not (visit.trusted or claimed == visit.person)
    ):
        raise HTTPException(403, "'by' must be your own id, or be left out.")
    return claimed


def _reminder(site: Site, reminder: Reminder, viewer: str | None) -> Record:
    fields = {key: getattr(reminder, key) for key in ("id", "rule", "person", "state", "verdict", "reason", "urgent")}
    text = reminder.text if viewer == reminder.person else reminder.carer_text or reminder.text
    time, to = site.calendar.iso(reminder.raised), reminder.told[-1] if reminder.told else None
    return {
        "type": "reminder",
        "time": time,
        **fields,
        "to": to,
        "text": text,
        "raised": time,
        "told": list(reminder.told),
    }


def _person(site: Site, view: PersonView) -> Record:
    def iso(time: float | None) -> str | None:
        return None if time is None else site.calendar.iso(time)

    def outlook(it: Outlook) -> Record:
        return {key: value for key, value in asdict(it).items() if key not in ("person", "kind")} | {
            "time": iso(it.time)
        }

    return {
        **{key: getattr(view, key) for key in ("id", "name", "room", "status", "position", "troubles")},
        "position_since": iso(view.position_since),
        "away_until": iso(view.away_until),
        "turn": view.turn and outlook(view.turn),
        "tasks": list(map(outlook, view.tasks)),
        "reminders": [reminder.id for reminder in view.reminders],
    }


@router.get("/people")
def people(visit: Visit) -> list[Record]:
    """Every resident that you may see, most urgent first."""
    visit.need(*CARERS)
    return [_person(visit.site, view) for view in visit.call(lambda e: Overview(e).people()) if visit.sees(view.id)]


@router.get("/reminders")
def reminders(visit: Visit) -> list[Record]:
    """The reminders that are open."""
    found = visit.call(lambda engine: Overview(engine).reminders)
    return [_reminder(visit.site, reminder, visit.person) for reminder in found if visit.sees_reminder(reminder)]


@router.get("/records")
def records(
    visit: Visit,
    type: Annotated[list[str] | None, Query(max_length=20)] = None,
    person: str | None = None,
    since: str | None = None,
    until: str | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
) -> list[Record]:
    """The latest records of the journal, oldest first. By default, those of the last 24 hours."""
    visit.need("caregiver")
    site = visit.site
    try:
        first, last = (None if text is None else parse_time(text, site.calendar.zone) for text in (since, until))
    except ValueError as error:
        raise HTTPException(400, str(error)) from None
    first = (last or visit.service.clock.now()) - DAY if first is None else first
    with visit.store() as store:
        found = store.journal(*type or (), person=person, since=first, until=last, last=limit)

    def owner(record: Record) -> str | None:
        role, _, name = str(record.get("source")).partition(":")  # a gap shows when a badge was not worn
        if role == "recognizer" and name in site.recognizers:
            settings = site.recognizers[name].settings
            return getattr(settings, "person", None) or owner({"sensor": getattr(settings, "sensor", None)})
        sensor = site.sensors.get(record.get("sensor") or (name if role in ("sensor", "dialect") else ""))
        return record.get("person") or (sensor.person if sensor else None)

    return [record for record in found if record["type"] != "discarded" and visit.sees(owner(record))]


@router.post("/answer")
def answer(visit: Visit, reply: Reply) -> Record:
    """Answer a reminder. `ignored` says why, if it changed nothing."""
    return {"ignored": actions.answer(visit, reply.id, reply.answer, _by(visit, reply.by))}


def _pass_on(visit: Visitor, topic: str, payload: dict[str, Any]) -> None:
    visit.need(*CARERS)
    if not isinstance(person := payload.get("person"), str):
        raise HTTPException(400, "'person' is missing.")
    if person != visit.person and not visit.trusted:
        visit.need_resident(person)
    if topic == "observe" and not visit.trusted and payload.get("recognizer") in tuple(visit.site.recognizers):
        raise HTTPException(403, "'recognizer' must not be one of the site's own: this would pass for a sensor's word.")
    actions.send(visit, topic, {**payload, "by": _by(visit, payload.get("by"))})


@router.post("/observe", status_code=204)
def observe(visit: Visit, payload: Payload) -> None:
    """Post an observation: `person`, `label`, and optionally `start`, `end` and `details`."""
    _pass_on(visit, "observe", payload)


@router.post("/away", status_code=204)
def away(visit: Visit, payload: Payload) -> None:
    """Mark someone away: `person`, and `until` or `for`."""
    _pass_on(visit, "away", payload)


@router.get("/openapi.json", include_in_schema=False)
def openapi(request: Request, visit: Visit) -> Record:
    schema: Record = request.app.openapi()
    return schema
