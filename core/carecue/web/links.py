"""Where answer links lead. Opening one changes nothing, since chat apps and mail scanners open them too."""

from copy import copy
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response

from carecue.engine.engine import Engine
from carecue.engine.reminders import Answer
from carecue.live.compose import answers_for
from carecue.live.service import Service
from carecue.web.pages import render

router = APIRouter(prefix="/answer/{token}")
_DEALT_WITH = "This has already been dealt with. There is nothing more to do."
_THANKS = {
    "done": "Thank you. It is marked as done.",
    "seen": "Thank you. The others know that you are on your way. Tap Done once it is dealt with.",
    "snooze": "Snoozed. It will come back.",
    "skip": "Skipped.",
}
_ANY_ORIGIN = {"Access-Control-Allow-Origin": "*"}


def _page(service: Service, token: str, note: str = "") -> Response:
    def work(engine: Engine) -> Any:
        found = service.links.resolve(token, engine.parts.reminders.open.values(), engine.now)
        return found and (copy(found[0]), found[1])

    site, now = service.site, service.clock.now()
    reminder, to = service.call(work) or (None, None)
    if reminder is None or to not in site.people:
        return HTMLResponse(render("message.html", site=site, now=now, text=note or _DEALT_WITH, back=False))
    values = {
        "reminder": reminder,
        "to": to,
        "token": token,
        "note": note,
        "answers": answers_for(site, reminder.rule, to),
    }
    return HTMLResponse(render("answer.html", site=site, now=now, **values))


@router.api_route("", methods=["GET", "HEAD"])
@router.api_route("/{answer}", methods=["GET", "HEAD"])
def show(request: Request, token: str) -> Response:
    return _page(request.state.service, token)


@router.post("/{answer}")
def give(request: Request, token: str, answer: Answer) -> Response:
    service: Service = request.state.service

    def work(engine: Engine) -> str | None:
        found = service.links.resolve(token, engine.parts.reminders.open.values(), engine.now)
        if found is None or found[1] not in engine.site.people:
            return _DEALT_WITH
        return engine.parts.answers.take(found[0].id, answer, found[1])

    ignored = service.call(work)
    # A second tap is no error, or the phone would show one and be tapped again.
    if "text/html" in request.headers.get("accept", ""):
        return _page(service, token, ignored or _THANKS[answer])
    return JSONResponse({"text": ignored or _THANKS[answer], "changed": not ignored}, headers=_ANY_ORIGIN)
