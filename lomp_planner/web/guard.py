"""Who may ask, and how often. Every request passes here before it reaches a route.

Without a token, the server trusts the programs on its machine, but not the pages that a browser
there has open. A browser marks their requests by ``Origin`` and ``Sec-Fetch-Site``, or by ``Host``
where a page's own name was made to resolve to this machine. A token is sent in a header and never
in a cookie, so no browser adds it to another page's request.
"""

from __future__ import annotations

import hmac
import ipaddress
import re
import time
from collections import OrderedDict
from collections.abc import Collection

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lomp_planner.errors import InputError
from lomp_planner.web.bodies import read_body
from lomp_planner.web.limits import Limits
from lomp_planner.web.refusals import RefusalError, refusal

_MOST_CLIENTS = 10_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Stands before ``app``. The ``public`` paths are the page's own files, which tell nothing."""

    def __init__(
        self, app: ASGIApp, token: str | None, limits: Limits, public: Collection[str]
    ) -> None:
        self._app, self._token, self._limits, self._public = app, token, limits, public
        # A token bucket for each address: the requests that it has left, and when that was.
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request = Request(scope, receive)
        try:
            self._admit(request)
            body = await read_body(request, self._limits)
        except (RefusalError, InputError) as error:
            await refusal(error)(scope, receive, send_with_headers)
            return
        except ClientDisconnect:
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send_with_headers)

    def _admit(self, request: Request) -> None:
        headers = request.headers
        host = headers.get("host", "localhost").lower()
        if self._token is None and not _is_loopback(host):
            reason = "without a token, the server answers only as localhost or a loopback address"
            raise RefusalError(403, reason)
        origin = headers.get("origin")
        is_foreign = origin is not None and origin not in (f"http://{host}", f"https://{host}")
        is_foreign |= headers.get("sec-fetch-site") in ("cross-site", "same-site")
        is_link = request.scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
        if is_foreign and not (is_link and request.method == "GET"):
            raise RefusalError(403, "another site's page may not use this server")
        self._count(address_of(request))
        if self._token is not None and request.scope["path"] not in self._public:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            is_right = hmac.compare_digest(given.strip().encode(), self._token.encode())
            if not is_right or scheme.lower() != "bearer":
                reason = "the token is missing or wrong; send it as Authorization: Bearer TOKEN"
                raise RefusalError(401, reason, {"WWW-Authenticate": "Bearer"})

    def _count(self, address: str) -> None:
        now, limits = time.monotonic(), self._limits
        left, then = self._buckets.pop(address, (limits.burst, now))
        left = min(left + (now - then) * limits.rate, limits.burst)
        self._buckets[address] = (left - 1 if left >= 1 else left), now
        if len(self._buckets) > _MOST_CLIENTS:
            self._buckets.popitem(last=False)
        if left < 1:
            reason = f"this address makes more than the limit of {limits.rate:g} requests a second"
            raise RefusalError(429, reason, {"Retry-After": "1"})


def address_of(request: Request) -> str:
    """The client's address, as the socket has it."""
    return request.client.host if request.client else "unknown"


def _is_loopback(host: str) -> bool:
    """Any port will do, so that a tunnel works."""
    name = re.sub(r":[0-9]+$", "", host)
    try:
        return name == "localhost" or ipaddress.ip_address(name.strip("[]")).is_loopback
    except ValueError:
        return False
