"""The routes. Each hands a request to the fleet's `Service`, and its result back as JSON.

A route's docstring is its description in ``/openapi.json``. One that reads the history is not
``async``, so that it runs in a thread. FastAPI reads the annotations, so they are not postponed.
"""

import asyncio
import functools
import threading
from concurrent.futures import Future
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, unquote

from fastapi import APIRouter, Body, Depends, Header, Query, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from lomp_planner.errors import InputError, Place
from lomp_planner.fleet.service import Service
from lomp_planner.fleet.status import FleetStatus, JobState, Kind
from lomp_planner.mission.document import tidy
from lomp_planner.views.text import one_line
from lomp_planner.web import metrics, records, stream
from lomp_planner.web.guard import address_of
from lomp_planner.web.limits import MOST_ITEMS, Limits
from lomp_planner.web.refusals import RefusalError
from lomp_planner.web.site import describe_site

_T = TypeVar("_T")
_LONGEST_OPERATOR = 60
_LAST_ID = 2**63 - 1
_REFUSALS = {
    404: "There is no job or robot of that name.",
    409: "It cannot be done as things stand.",
    507: "It could not be saved. Only a pause or a closure is in force even so.",
}


def _refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    models = {409: records.Conflict}
    return {
        status: {"description": _REFUSALS[status], "model": models.get(status, records.Refusal)}
        for status in statuses
    }


async def _asker(
    request: Request,
    x_operator: Annotated[
        str, Header(description="A name for the history, in UTF-8 or percent-encoded.")
    ] = "",
) -> str:
    name = unquote(x_operator.encode("latin-1").decode(errors="replace"))
    name = one_line(name[:_LONGEST_OPERATOR])
    return f"{name} ({address_of(request)})" if name else address_of(request)


By = Annotated[str, Depends(_asker)]
Limit = Annotated[int, Query(ge=0, le=MOST_ITEMS, description="The most items to list.")]
Id = Annotated[int | None, Query(ge=0, le=_LAST_ID, description="The id of an event.")]


def routes(service: Service, closing: threading.Event, limits: Limits) -> APIRouter:
    """All routes but the page's. Those that wait give up once ``closing`` is set."""
    router = APIRouter(
        responses={
            422: {"description": "The request has a mistake.", "model": records.Refusal},
            "default": {"description": "Any other refusal.", "model": records.Refusal},
        },
        generate_unique_id_function=lambda route: route.name,
    )
    _add_views(router, service)
    _add_history(router, service, stream.Streams(service, closing, limits.streams))
    _add_jobs(router, service, closing)
    _add_changes(router, service, closing)
    return router


async def _result(request: Future[_T], closing: threading.Event) -> _T:
    """Unlike a plain ``await``, this never cancels a request that the fleet is working on."""
    waiting = asyncio.wrap_future(request)
    while not (await asyncio.wait([waiting], timeout=0.1))[0]:
        if closing.is_set():
            waiting.add_done_callback(lambda late: late.cancelled() or late.exception())
            raise RefusalError(503, "the server is stopping; ask again once it is back")
    return waiting.result()


def _add_views(router: APIRouter, service: Service) -> None:
    site = functools.cache(lambda: describe_site(service.mission))

    # Each snapshot is written out once, however many ask: the fleet's thread needs the processor.
    latest: tuple[FleetStatus, int, str] | None = None

    @router.get("/api/fleet", response_model=records.Fleet)
    async def get_fleet(jobs: Limit = 100) -> Response:
        """The robots, the open jobs, the takts, the alerts and what is closed."""
        nonlocal latest
        status = service.status
        if latest is None or latest[0] is not status or latest[1] != jobs:
            latest = status, jobs, records.Fleet.of(status, jobs).model_dump_json()
        return Response(latest[2], media_type="application/json")

    @router.get("/api/map")
    def get_map() -> records.Site:
        """The floor, and the places and actions that a job may name."""
        return site()

    @router.get("/api/closures")
    async def get_closures() -> records.Closures:
        """The vertices and lanes that are closed."""
        return records.Closures(closed=list(map(records.Closure.of, service.status.closed)))

    @router.get("/metrics", response_class=PlainTextResponse)
    async def get_metrics() -> Response:
        """The fleet's figures in Prometheus's text format."""
        return Response(metrics.exposition(service.status), media_type=metrics.MEDIA_TYPE)


def _add_history(router: APIRouter, service: Service, streams: stream.Streams) -> None:
    @router.get("/api/history")
    def get_history(
        after: Id = None,
        before: Id = None,
        kind: Annotated[tuple[Kind, ...], Query(description="By default, all kinds.")] = (),
        limit: Limit = 100,
    ) -> records.History:
        """The first events `after` an id, or else the last, which may be those `before` one."""
        events = service.history(after=after, before=before, kinds=set(kind), limit=limit)
        return records.History.model_validate({"events": events})

    @router.get(
        "/api/events",
        response_class=StreamingResponse,
        responses={200: {"content": {stream.MEDIA_TYPE: {"schema": {"type": "string"}}}}},
    )
    async def stream_events(
        after: Id = None, last_event_id: Annotated[int | None, Header(ge=0, le=_LAST_ID)] = None
    ) -> Response:
        """Server-sent events, each with an `Event` of the history as its data.

        The stream begins after `Last-Event-ID`, or else after `after`, or else now.
        """
        return streams.open(after if last_event_id is None else last_event_id)


def _add_jobs(router: APIRouter, service: Service, closing: threading.Event) -> None:
    @router.post("/api/jobs", status_code=201, responses=_refusals(409, 507))
    async def submit_job(
        job: Annotated[records.NewJob, Body()], by: By, response: Response
    ) -> records.JobInFull:
        """Take a job, and promise its `due` time or refuse it. It is on disk by the answer."""
        if (name := job.pop("name", None)) is None:
            raise InputError("a job needs a `name`")
        if name in (".", ".."):
            raise InputError("a URL cannot have this as a name", Place(key="name"))
        accepted = await _result(service.submit(name, job, by), closing)
        response.headers["Location"] = f"/api/jobs/{quote(accepted.name, safe='')}"
        return records.JobInFull.of(accepted)

    @router.get("/api/jobs")
    def list_jobs(
        state: Annotated[tuple[JobState, ...], Query(description="By default, all states.")] = (),
        limit: Limit = 100,
    ) -> records.Jobs:
        """The latest jobs, newest first."""
        return records.Jobs.model_validate({"jobs": service.jobs(set(state), limit)})

    @router.get("/api/jobs/{name:path}", responses=_refusals(404))
    def get_job(name: str) -> records.JobInFull:
        """A job that is open, or that the history still has."""
        return records.JobInFull.of(service.job(tidy(name)))

    @router.delete("/api/jobs/{name:path}", responses=_refusals(404, 409, 507))
    async def cancel_job(
        name: str,
        by: By,
        load: records.Cancellation | None = None,
        unloaded: Annotated[bool, Query(description="As in the body.")] = False,
        put_away: Annotated[str, Query(description="A place to take the load to.")] = "",
        do: Annotated[str, Query(description="An action that puts the load away.")] = "",
    ) -> records.JobInFull:
        """Cancel a job. One that is begun has a load, and something must say what becomes of it."""
        load = load or records.Cancellation()
        step = {key: value for key, value in {"at": put_away, "do": do}.items() if value}
        unloaded |= load.unloaded
        if unloaded + bool(step) + (load.put_away is not None) > 1:
            raise InputError("say only once what becomes of the load")
        steps = [step] if step else load.put_away
        request = service.cancel(tidy(name), by, put_away=steps, unloaded=unloaded)
        return records.JobInFull.of(await _result(request, closing))


def _add_changes(router: APIRouter, service: Service, closing: threading.Event) -> None:
    async def done(request: Future[str]) -> records.Done:
        return records.Done(message=await _result(request, closing))

    @router.post("/api/close", responses=_refusals(507))
    async def close_floor(entry: Annotated[records.ClosureEntry, Body()], by: By) -> records.Done:
        """Close a vertex, a label, a lift or a lane, as an entry of a mission's `closed` does."""
        return await done(service.close(entry, by))

    @router.post("/api/open", responses=_refusals(507))
    async def open_floor(entry: Annotated[records.ClosureEntry, Body()], by: By) -> records.Done:
        """Undo a closure, also one of the mission's own."""
        return await done(service.open(entry, by))

    @router.post("/api/pause", responses=_refusals(507))
    async def pause(by: By) -> records.Done:
        """Halt every robot where it is. This is not an emergency stop."""
        return await done(service.pause(by))

    @router.post("/api/resume", responses=_refusals(507))
    async def resume(by: By) -> records.Done:
        """Go on after a pause."""
        return await done(service.resume(by))

    @router.post("/api/robots/{name:path}/take-out", responses=_refusals(404, 409, 507))
    async def take_out(name: str, by: By, how: records.TakeOut | None = None) -> records.Done:
        """Halt a robot, and plan without it."""
        return await done(service.take_out(tidy(name), by, gone=bool(how and how.gone)))

    @router.post("/api/robots/{name:path}/put-back", responses=_refusals(404, 409, 507))
    async def put_back(name: str, by: By, how: records.PutBack | None = None) -> records.Done:
        """Bring a robot back into the team."""
        return await done(service.put_back(tidy(name), by, vertex=tidy(how.vertex) if how else ""))
