"""The page and the API of a `Service`, served from a background thread."""

from __future__ import annotations

import ipaddress
import os
import re
import socket
import threading
from pathlib import Path

import uvicorn

from lomp_planner.errors import InputError, Place
from lomp_planner.fleet.service import Service
from lomp_planner.web.app import application
from lomp_planner.web.limits import Limits

TOKEN_VARIABLE = "LOMP_TOKEN"
_SHORTEST_TOKEN, _LONGEST_TOKEN = 16, 512
_BACKLOG = 2048


class WebServer:
    """Takes its port at once, and answers at `url` while it is entered. Port 0 is any free one.

    With a ``token`` every client must give it, and a ``host`` other than loopback needs one.
    Raises `InputError`. It leaves signals alone. Make it before the service is entered, so that
    no robot moves if the port is in use::

        server = WebServer(service, port=8080, token=read_token())
        with service, server:
            ...
    """

    def __init__(
        self,
        service: Service,
        host: str = "127.0.0.1",
        port: int = 8080,
        token: str | None = None,
        limits: Limits | None = None,
    ) -> None:
        self._socket = _listen(host, port, has_token=token is not None)
        address, port = self._socket.getsockname()[:2]
        self.url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
        self._closing = threading.Event()
        config = uvicorn.Config(
            application(service, token, limits or Limits(), self._closing),
            http="h11",
            ws="none",
            loop="asyncio",
            lifespan="off",
            backlog=_BACKLOG,
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=3,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="web", daemon=True
        )

    def __enter__(self) -> WebServer:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._server.should_exit = True
        self._thread.join()
        self._socket.close()


def read_token(file: str | Path | None = None) -> str | None:
    """The token in ``file``, or else in LOMP_TOKEN, or else None. Raises `InputError`."""
    place = Place(str(file or TOKEN_VARIABLE))
    if file:
        try:
            with Path(file).open(encoding="utf-8-sig", errors="replace") as lines:
                token = lines.read(2 * _LONGEST_TOKEN)
        except OSError as error:
            raise InputError(f"cannot read the file: {_cause(error)}", place) from None
    elif not (token := os.environ.get(TOKEN_VARIABLE, "")):
        return None
    if not re.fullmatch(f"[!-~]{{{_SHORTEST_TOKEN},{_LONGEST_TOKEN}}}", token := token.strip()):
        cause = f"a token has {_SHORTEST_TOKEN} to {_LONGEST_TOKEN} ASCII characters and no space"
        raise InputError(f"{cause}; `openssl rand -hex 16` makes one", place)
    return token


def _listen(host: str, port: int, *, has_token: bool) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        if not has_token and not ipaddress.ip_address(address[0]).is_loopback:
            raise InputError(
                f"other machines could command the robots at {host}, so it needs a token; "
                f"put one in the variable {TOKEN_VARIABLE}, or in a token file"
            )
        listener = socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError, OverflowError) as error:
        raise InputError(f"cannot listen on port {port} of {host}: {_cause(error)}") from None
    # Connections inherit this. Without it, each answer on one that is kept open takes 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _cause(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) else None
    return (text or str(error)).partition(" (")[0].lower()
