"""The history as server-sent events, each under its id, so that a client can resume."""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import AsyncIterator

from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from lomp_planner.fleet.service import Service
from lomp_planner.web.records import Event
from lomp_planner.web.refusals import RefusalError

MEDIA_TYPE = "text/event-stream"
_POLL_SECONDS = 0.1
# A comment after so long a silence keeps proxies from hanging up, and finds a client that has.
_QUIET_SECONDS = 15.0
_BATCH = 200


class Streams:
    """At most ``most`` are open at once, and all end once ``closing`` is set."""

    def __init__(self, service: Service, closing: threading.Event, most: int) -> None:
        self._service, self._closing, self._most = service, closing, most
        self._open: set[_Stream] = set()

    def open(self, after: int | None) -> StreamingResponse:
        """The events ``after`` an id, or else those from now on."""
        if len(self._open) >= self._most:
            reason = f"the limit of {self._most} open event streams is reached"
            raise RefusalError(429, reason, {"Retry-After": "5"})
        latest = self._service.status.last_event
        # An id from the future is one of another state folder.
        return _Stream(self._events(latest if after is None else min(after, latest)), self._open)

    async def _events(self, after: int) -> AsyncIterator[str]:
        yield f"retry: 1000\nid: {after}\n\n"
        spoke = time.monotonic()
        while not self._closing.is_set():
            events = []
            if self._service.status.last_event > after:
                events = await run_in_threadpool(self._service.history, after=after, limit=_BATCH)
            if events:
                after, spoke = events[-1].id, time.monotonic()
                records = map(Event.model_validate, events)
                yield "".join(f"id: {e.id}\ndata: {e.model_dump_json()}\n\n" for e in records)
            elif time.monotonic() - spoke > _QUIET_SECONDS:
                spoke = time.monotonic()
                yield ":\n\n"
            if len(events) < _BATCH:
                await asyncio.sleep(_POLL_SECONDS)


class _Stream(StreamingResponse):
    """It is among the ``others`` until it ends, however it does."""

    def __init__(self, events: AsyncIterator[str], others: set[_Stream]) -> None:
        super().__init__(events, media_type=MEDIA_TYPE, headers={"X-Accel-Buffering": "no"})
        self._others = others
        others.add(self)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._others.discard(self)
