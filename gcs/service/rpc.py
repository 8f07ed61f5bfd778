"""JSON-RPC 2.0 without I/O: a line comes in, and its answer goes out, at once wherever that is possible."""

import inspect
import json
import logging
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

import orjson
from pydantic import ConfigDict, ValidationError, validate_call

from gcs import protocol
from gcs.errors import GcsError

Method = Callable[..., Any]
Answer = dict[str, Any] | None  # None for a notification


def checked(method: Method) -> Method:
    """The method, with its arguments held to their annotations."""
    return validate_call(config=ConfigDict(strict=True))(method)


def encode(message: object) -> bytes:
    # orjson refuses lone surrogates, which stand for the odd bytes of a file's name.
    try:
        return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)
    except TypeError:
        return json.dumps(message, default=float).encode() + b"\n"


def notification(topic: str, content: object) -> bytes:
    return encode({"jsonrpc": "2.0", "method": topic, "params": content})


def failure(number: object, code: int, message: str) -> dict[str, Any]:
    return {"jsonrpc": "2.0", "id": number, "error": {"code": code, "message": message}}


def parse(line: bytes) -> tuple[list[object], bool] | dict[str, Any]:
    """The requests and whether they are a batch, or the failure to answer with."""
    try:
        content = orjson.loads(line)
    except orjson.JSONDecodeError:
        return failure(None, protocol.PARSE_ERROR, "this line is not JSON")
    if not isinstance(content, list):
        return [content], False
    if not 0 < len(content) <= protocol.MAX_BATCH:
        return failure(None, protocol.INVALID_REQUEST, f"a batch holds 1 to {protocol.MAX_BATCH} requests")
    return content, True


def answer(
    request: object, methods: Mapping[str, Method], *, may_wait: bool
) -> Answer | Callable[[], Awaitable[Answer]]:
    """A slow method is not begun here: what is returned for it does that.

    A quick one may return a coroutine function, which then gives its result.
    """
    if not (
        isinstance(request, dict)
        and request.get("jsonrpc") == "2.0"
        and isinstance(request.get("method"), str)
        and isinstance(request.get("params", {}), dict | list)
        and type(request.get("id")) in (str, int, float, type(None))
    ):
        return failure(None, protocol.INVALID_REQUEST, "this is not a JSON-RPC 2.0 request")
    params, method = request.get("params", {}), methods.get(request["method"])
    listed, named = (params, {}) if isinstance(params, list) else ((), params)
    if method is None:
        return _failed(request, protocol.NO_SUCH_METHOD, f"no such method; there are {', '.join(methods)}")

    async def later(work: Callable[[], Awaitable[object]]) -> Answer:
        try:
            return _done(request, await work())
        except Exception as error:
            return _explained(request, error)

    if inspect.iscoroutinefunction(method):
        crowded = f"this connection already waits for {protocol.MAX_PENDING} answers"
        work = partial(method, *listed, **named)
        return partial(later, work) if may_wait else _failed(request, protocol.REFUSED, crowded)
    try:
        result = method(*listed, **named)
    except Exception as error:
        return _explained(request, error)
    return partial(later, result) if callable(result) else _done(request, result)


def _done(request: dict[str, Any], result: object) -> Answer:
    return {"jsonrpc": "2.0", "id": request["id"], "result": result} if "id" in request else None


def _failed(request: dict[str, Any], code: int, message: str) -> Answer:
    return failure(request["id"], code, message) if "id" in request else None


def _explained(request: dict[str, Any], error: Exception) -> Answer:
    if isinstance(error, GcsError):
        return _failed(request, error.exit_status, str(error))
    if isinstance(error, ValidationError):
        first = error.errors(include_input=False)[0]
        place = ".".join(map(str, first["loc"]))[:80]
        return _failed(request, protocol.INVALID_PARAMS, f"{request['method']}: {place}: {first['msg']}")
    logging.getLogger(__name__).error("%s met a bug in gcs", request["method"], exc_info=error)
    return _failed(request, protocol.INTERNAL_ERROR, f"a bug in gcs: {error!r}")
