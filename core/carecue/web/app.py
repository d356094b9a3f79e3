"""Puts the routes together, and turns failures into plain words."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from carecue.errors import InputError
from carecue.live.links import BadLink
from carecue.live.service import Service
from carecue.store.faults import STORE_ERRORS, Unreachable
from carecue.web import api, board, links, monitor, person, record, screen, signin
from carecue.web.guard import Guard
from carecue.web.pages import STATIC, render, see_other
from carecue.web.visitor import Stranger


def create_app(service: Service) -> FastAPI:
    app = routes()
    app.add_middleware(Guard, site=service.site, state={"service": service, "guesses": signin.Guesses()})
    return app


def routes() -> FastAPI:
    """For any site: a `Guard` in front says which."""
    app = FastAPI(title="carecue", version="1", docs_url=None, redoc_url=None, openapi_url=None, redirect_slashes=False)
    for module in (api, monitor):
        app.include_router(module.router)
    for module in (board, person, screen, record, links, signin):
        app.include_router(module.router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
    for kind in (Stranger, HTTPException, RequestValidationError, InputError, BadLink, TimeoutError, *STORE_ERRORS):
        app.add_exception_handler(kind, _explain)
    return app


def _explain(request: Request, error: Exception) -> Response:
    page = "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/api/")
    site = request.state.service.site
    match error:
        case Stranger() if page and request.method == "GET":
            return see_other(site, "/pair" if request.url.path.startswith("/screen") else "/sign-in")
        case Stranger():
            status, text = 401, "Sign in first, or send an API token."
        case HTTPException():
            status, text = error.status_code, error.detail
        case RequestValidationError():
            first = error.errors()[0]
            status, text = 400, f"'{first['loc'][-1]}': {first['msg']}."
        case TimeoutError() | Unreachable() if site.fleet:  # a commit may yet get through
            status, text = 503, "carecue is not responding. Try again, and check on people in person."
        case InputError():
            status, text = 400, str(error)
        case BadLink():
            status, text = 403, str(error)
        case _:
            status, text = (
                503,
                "carecue is not responding. Nothing was changed. Try again, and check on people in person.",
            )
    text = text.encode(errors="replace").decode()  # it may quote what was sent
    if page:
        return HTMLResponse(render("message.html", site=site, now=0.0, text=text, back=True), status)
    return JSONResponse({"error": text}, status)
