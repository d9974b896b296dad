"""A request's body, read within the limits and checked to be plain JSON."""

from __future__ import annotations

import asyncio
import json
from collections import Counter

from starlette.requests import Request

from lomp_planner.errors import InputError
from lomp_planner.mission.limits import MAX_NUMBER
from lomp_planner.spelling import quoted
from lomp_planner.web.limits import Limits
from lomp_planner.web.refusals import RefusalError

_HANG_UP = {"Connection": "close"}


async def read_body(request: Request, limits: Limits) -> bytes:
    """The body as JSON in ASCII, or nothing if there is none."""
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    not_json = RefusalError(415, "send JSON, with the header Content-Type: application/json")
    if kind not in ("", "application/json"):
        raise not_json
    if not (raw := await _receive(request, limits)):
        return b""
    if not kind:
        raise not_json
    return json.dumps(_parse(raw, limits.depth)).encode()


async def _receive(request: Request, limits: Limits) -> bytes:
    too_large = RefusalError(413, f"the body is larger than the limit of {limits.body_bytes} bytes")
    if int(request.headers.get("content-length", 0)) > limits.body_bytes:
        raise too_large
    raw = b""
    try:
        async with asyncio.timeout(limits.body_seconds):
            async for chunk in request.stream():
                if len(raw := raw + chunk) > limits.body_bytes:
                    raise too_large
    except TimeoutError:
        reason = f"the body took longer than the limit of {limits.body_seconds:g} s"
        raise RefusalError(408, reason, _HANG_UP) from None
    return raw


def _parse(raw: bytes, depth: int) -> object:
    try:
        document = json.loads(
            raw,
            object_pairs_hook=_mapping,
            parse_int=lambda text: int(_number(text)),
            parse_float=_number,
            parse_constant=_number,
        )
        if _is_deeper(document, depth):
            raise RecursionError
        json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"the body is not JSON at {where}: {error.msg.lower()}") from None
    except UnicodeError:
        raise InputError("the body is not valid Unicode; send it in UTF-8") from None
    except RecursionError:
        raise InputError(f"the nesting is deeper than the limit of {depth}") from None
    return document


def _mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"the key {quoted(key)} is given twice")
    return dict(pairs)


def _number(text: str) -> float:
    if abs(value := float(text)) <= MAX_NUMBER:
        return value
    cause = f"{quoted(text)} is not a number within the limit of {MAX_NUMBER:g}"
    raise InputError(f"{cause}; if it is a name, put it in quotes")


def _is_deeper(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_is_deeper(item, depth - 1) for item in items)
