"""The prompt screen, for a resident's own tablet."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, HTTPException, Request
from fastapi.responses import FileResponse, Response

from carecue.care.overview import Overview
from carecue.web import actions
from carecue.web.board import Field, reply
from carecue.web.visitor import Visit, Visitor

router = APIRouter(prefix="/screen/{person}")
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".webp", ".svg")


def _values(visit: Visitor, person: str) -> dict[str, Any]:
    visit.need_resident(person)
    view = visit.call(lambda engine: Overview(engine).person(person))
    prompts = [r for r in view.reminders if person in r.told and not r.skipped_by]
    prompts = [r for r in prompts if r.paused is None or r.paused_by not in (None, person)]
    # One thing at a time: what is urgent, then the task in hand, then the newest.
    prompt = max(prompts, key=lambda r: (r.urgent, "step" in r.details, r.raised), default=None)
    now = visit.service.clock.now()
    coming = [task for task in view.tasks if task.status == "waiting" and task.time and task.time > now]
    return {
        "person": view,
        "prompt": prompt,
        "call": next((r for r in view.reminders if r.through_away and person not in r.told), None),
        "coming": coming[0] if coming else None,
        "moment": visit.site.calendar.local(now),
    }


def _by(visit: Visitor, person: str) -> str:
    """A carer who is signed in answers as themselves, even here."""
    visit.need_resident(person)
    return person if visit.trusted else visit.by()


@router.get("")
def page(visit: Visit, person: str) -> Response:
    return visit.page("screen.html", **_values(visit, person))


@router.get("/live")
def live(visit: Visit, person: str) -> Response:
    return visit.page("screen-live.html", **_values(visit, person))


@router.get("/picture")
def picture(visit: Visit, person: str) -> Response:
    prompt, folder = _values(visit, person)["prompt"], visit.site.folder.resolve()
    path = (folder / str(prompt.details.get("picture") if prompt else "")).resolve()
    if path.suffix.lower() not in _PICTURES or not path.is_relative_to(folder) or not path.is_file():
        raise HTTPException(404, "This step has no picture.")
    return FileResponse(
        path, headers={"Content-Security-Policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'"}
    )


@router.post("/answer")
def answer(
    request: Request, visit: Visit, person: str, id: Field, answer: Annotated[Literal["done", "snooze"], Form()]
) -> Response:
    ignored = actions.answer(visit, id, answer, _by(visit, person))
    if answer == "snooze":
        return reply(
            request, "This one cannot wait any longer." if ignored else "I will remind you later.", not ignored
        )
    return reply(request, "Thank you.")


@router.post("/help")
def call_for_help(request: Request, visit: Visit, person: str) -> Response:
    visit.need_resident(person)
    actions.call_for_help(visit, person)
    return reply(request, "")
