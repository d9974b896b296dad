"""The routes, the page and the guard as one ASGI application."""

from __future__ import annotations

import threading
from collections.abc import Awaitable, Callable
from importlib import resources

from fastapi import Depends, FastAPI, Response
from fastapi.responses import HTMLResponse
from fastapi.security import HTTPBearer
from starlette.types import ASGIApp

from lomp_planner.fleet.service import Service
from lomp_planner.views.report import widgets
from lomp_planner.web.api import routes
from lomp_planner.web.guard import Guard
from lomp_planner.web.limits import Limits
from lomp_planner.web.refusals import add_handlers

_SCRIPTS = (
    "server",
    "parts",
    "dialogs",
    "site",
    "motion",
    "robots",
    "takts",
    "jobs",
    "closures",
    "history",
    "main",
)
_ABOUT = (
    "Runs a fleet of robots. Times are seconds on the site's clock, which `GET /api/fleet` gives "
    "as `now`. Only a new job's `release` and `due`, and a refusal's `earliest`, count from now."
)


def application(
    service: Service, token: str | None, limits: Limits, closing: threading.Event
) -> ASGIApp:
    """The page's files are read now, so that no request reads one."""
    app = FastAPI(
        title="lomp serve",
        description=_ABOUT,
        version="1",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    add_handlers(app)
    # This only describes the token. The guard checks it.
    schemes = [] if token is None else [Depends(HTTPBearer(auto_error=False))]
    app.include_router(routes(service, closing, limits), dependencies=schemes)
    style, script = widgets()
    script = "\n".join([script, *(_part(f"{name}.js") for name in _SCRIPTS)])
    files = {
        "/": (_part("index.html"), "text/html"),
        "/page.css": (style + _part("page.css"), "text/css"),
        "/page.js": (script, "text/javascript"),
    }
    for path, (text, kind) in files.items():
        route = app.get(
            path, name="page", response_class=HTMLResponse, include_in_schema=path == "/"
        )
        route(_constant(text.encode(), kind))
    return Guard(app, token, limits, public=files)


def _part(name: str) -> str:
    return (resources.files("lomp_planner.web") / "page" / name).read_text(encoding="utf-8")


def _constant(content: bytes, kind: str) -> Callable[[], Awaitable[Response]]:
    async def answer() -> Response:
        """The operator's page."""
        return Response(content, media_type=kind)

    return answer
