"""Puts the routes together, and turns failures into plain words."""

import sqlite3

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from carecue.errors import InputError
from carecue.live.links import BadLink
from carecue.live.service import Service
from carecue.web import api, board, links, monitor, person, record, screen, signin
from carecue.web.guard import Guard
from carecue.web.pages import STATIC, render
from carecue.web.visitor import Stranger


def create_app(service: Service) -> FastAPI:
    app = FastAPI(title="carecue", version="1", docs_url=None, redoc_url=None, openapi_url=None, redirect_slashes=False)
    app.state.service, app.state.guesses = service, signin.Guesses()
    for module in (api, monitor):
        app.include_router(module.router)
    for module in (board, person, screen, record, links, signin):
        app.include_router(module.router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
    app.add_middleware(Guard, site=service.site)
    for kind in (Stranger, HTTPException, RequestValidationError, InputError, BadLink, TimeoutError, sqlite3.Error):
        app.add_exception_handler(kind, _explain)
    return app


def _explain(request: Request, error: Exception) -> Response:
    page = "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/api/")
    match error:
        case Stranger() if page and request.method == "GET":
            return RedirectResponse("/pair" if request.url.path.startswith("/screen") else "/sign-in", 303)
        case Stranger():
            status, text = 401, "Sign in first, or send an API token."
        case HTTPException():
            status, text = error.status_code, error.detail
        case RequestValidationError():
            first = error.errors()[0]
            status, text = 400, f"'{first['loc'][-1]}': {first['msg']}."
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
        service: Service = request.app.state.service
        return HTMLResponse(render("message.html", site=service.site, now=0.0, text=text, back=True), status)
    return JSONResponse({"error": text}, status)
