"""The board, and its one-tap actions."""

from typing import Annotated, Any, Literal
from urllib.parse import quote, urlsplit

from fastapi import APIRouter, Form, HTTPException, Request
from fastapi.responses import JSONResponse, RedirectResponse, Response

from carecue.care.overview import Overview
from carecue.engine.engine import Engine
from carecue.engine.latest import POSITIONS
from carecue.engine.reminders import Answer
from carecue.web import actions
from carecue.web.pages import cookie_name, see_other
from carecue.web.visitor import Visit, Visitor

router = APIRouter()
Field = Annotated[str, Form(max_length=500)]
CARERS = ("caregiver", "staff")


def reply(request: Request, text: str, changed: bool = True) -> Response:
    """To the page's script, a line to show. Without one, back to the page."""
    if "application/json" in request.headers.get("accept", ""):
        return JSONResponse({"text": text, "changed": changed})
    back = urlsplit(request.headers.get("referer", ""))
    return RedirectResponse("/" + back.path.lstrip("/\\") + (f"?{back.query}" if back.query else ""), 303)


def live_values(visit: Visitor, only: str | None = None) -> dict[str, Any]:
    def work(engine: Engine) -> dict[str, Any]:
        overview = Overview(engine)
        people = [overview.person(only)] if only else [view for view in overview.people() if visit.sees(view.id)]
        others = [r for r in overview.reminders if r.person not in engine.site.residents and visit.sees_reminder(r)]
        # A test proves the phone, so it cannot be answered here.
        notices = [r for r in others if r.rule not in ("daily-digest", "test-alert") and not only]
        return {"people": people, "notices": notices, "gap": overview.gap, "only": only}

    visit.need(*CARERS)
    return visit.call(work)


@router.get("/")
def board(visit: Visit) -> Response:
    if visit.role == "resident":
        return see_other(visit.site, f"/screen/{quote(visit.by())}")
    return visit.page("board.html", **live_values(visit))


@router.get("/live")
def live(visit: Visit, person: str | None = None) -> Response:
    if person:
        visit.need_resident(person)
    return visit.page("live.html", **live_values(visit, person))


@router.post("/who")
def who(request: Request, visit: Visit, person: Field) -> Response:
    if not visit.trusted or person not in visit.site.people:
        raise HTTPException(400, "Choose a name from the list.")
    response = reply(request, f"You are {visit.site.name(person)}.")
    # It lasts a long shift, so that the night is not recorded under the day's name.
    response.set_cookie(cookie_name(visit.site.id, "who"), quote(person), 13 * 3600, httponly=True, samesite="strict")
    return response


@router.post("/reminders/answer")
def answer(request: Request, visit: Visit, id: Field, answer: Annotated[Answer, Form()]) -> Response:
    visit.need(*CARERS)
    ignored = actions.answer(visit, id, answer, visit.by())
    said = {"done": "Marked as done.", "seen": "The others know that you are on your way.", "snooze": "Snoozed."}
    return reply(request, ignored or said.get(answer, "Skipped."), not ignored)


@router.post("/people/{person}/turn")
def turn(
    request: Request, visit: Visit, person: str, to: Annotated[Literal["left", "supine", "right"], Form()]
) -> Response:
    visit.need(*CARERS)
    visit.need_resident(person)
    actions.send(visit, "observe", {"person": person, "label": "turn", "by": visit.by(), "details": {"to": to}})
    return reply(request, f"Logged a turn for {visit.site.name(person)}: {POSITIONS[to].lower()}.")


@router.post("/people/{person}/away")
def away(
    request: Request, visit: Visit, person: str, length: Annotated[str, Form()] = "", until: Annotated[str, Form()] = ""
) -> Response:
    visit.need(*CARERS)
    visit.need_resident(person)
    actions.send(visit, "away", {"person": person, "by": visit.by(), "for": length or None, "until": until or None})
    end, now = visit.call(lambda engine: (engine.parts.away.until(person), engine.now))
    name = visit.site.name(person)
    if end is None:
        return reply(request, f"{name} is here, and reminders are on.")
    return reply(request, f"{name} is away until {visit.site.calendar.clock(end, now)}. Reminders are off until then.")


@router.get("/phones")
def phones(visit: Visit) -> Response:
    visit.need(*CARERS)
    site = visit.site
    everyone = visit.role == "caregiver" and visit.sees(None)
    names = [
        name
        for name, person in site.people.items()
        if name == visit.person or (everyone and (person.notify or name in site.carers))
    ]
    tested = visit.call(lambda engine: {name: engine.parts.notices.tested(name) for name in names})
    return visit.page("phones.html", tested=tested)


@router.post("/phones/test")
def test_alert(request: Request, visit: Visit, to: Field) -> Response:
    if to != visit.person and not (visit.role == "caregiver" and visit.sees(None)):
        raise HTTPException(403, "You may test only your own phone.")
    actions.send(visit, "test-alert", {"to": to})
    return reply(request, f"A test is on its way to {visit.site.name(to)}. It passes when they tap Done.")
