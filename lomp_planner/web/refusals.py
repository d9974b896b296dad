"""Every error as JSON with a ``reason`` in words, under the status that its kind has."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from lomp_planner.errors import InputError, LompError
from lomp_planner.fleet.errors import ConflictError, StorageError, UnknownError

_LONGEST_REASON = 2000
_STATUSES = {InputError: 422, UnknownError: 404, ConflictError: 409, StorageError: 507}
_UNROUTED = {
    404: "nothing is at this path; /openapi.json lists what there is",
    405: "this path does not take that method; /openapi.json lists what it takes",
}


class RefusalError(Exception):
    """A request that the server itself turns down."""

    def __init__(self, status: int, reason: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(reason)
        self.status, self.headers = status, headers


def add_handlers(app: FastAPI) -> None:
    """Make ``app`` answer every exception by `refusal`. One that is not foreseen is logged too."""

    async def handle(_: Request, error: Exception) -> Response:
        return refusal(error)

    for kind in (RefusalError, LompError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, handle)


def refusal(error: Exception) -> Response:
    """The answer that stands for ``error``."""
    status, reason = _diagnose(error)
    body: dict[str, object] = {"reason": reason[:_LONGEST_REASON]}
    if isinstance(error, ConflictError):
        body["earliest"] = error.earliest
    return Response(json.dumps(body), status, getattr(error, "headers", None), "application/json")


def _diagnose(error: Exception) -> tuple[int, str]:
    if isinstance(error, RefusalError):
        return error.status, str(error)
    if isinstance(error, RequestValidationError):
        return 422, "; ".join(map(_mistake, error.errors()))
    if isinstance(error, HTTPException):
        return error.status_code, _UNROUTED.get(error.status_code, error.detail)
    if isinstance(error, LompError):
        # What is left is the fleet's word that it has stopped.
        return next((s for k, s in _STATUSES.items() if isinstance(error, k)), 503), str(error)
    return 500, "this is a fault in lomp, and the server's log has the details"


def _mistake(found: Mapping[str, Any]) -> str:
    where = ".".join(map(str, found["loc"][1:])) or "the body"
    if found["type"] == "missing":
        return f"{where} is missing"
    if found["type"] in ("dict_type", "model_attributes_type"):
        return f"{where}: expected a JSON object"
    if found["type"] == "extra_forbidden":
        return f"{where}: there is no such key"
    return f"{where}: {found['msg'][0].lower()}{found['msg'][1:]}"
