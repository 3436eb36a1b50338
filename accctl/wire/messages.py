"""Messages as bytes: plain msgpack, with no extension types.

A request is `{"id": any, "op": str, "args": map}`, and gets exactly one reply:
`{"id", "ok": true, "result"}` or `{"id", "ok": false, "error": {"code", "message"}}`.
An event is two frames: its topic, and a map of `v`, `seq`, `time_ns` and `boot` beside its keys.
"""

from typing import Any

import msgpack

from accctl.errors import AccctlError, InputError

VERSION = 1
TOPICS = ("decision", "dwell", "fault", "status")
MAX_REQUEST_BYTES = 64 * 2**10
MAX_FRAME_BYTES = 8 * 2**20  # past this, ZeroMQ drops the peer before the daemon sees anything
MAX_DEPTH = 8
MAX_QUEUED = 16
MAX_ENVELOPE_BYTES = 1024
MAX_UNREAD_BYTES = 64 * 2**20
MIN_TTL_S = 0.5


def encode(message: Any) -> bytes:
    data: bytes = msgpack.packb(message, buf_size=4096)
    return data


def decode(data: bytes | memoryview) -> Any:
    return msgpack.unpackb(data)


def decode_request(frames: list[bytes]) -> dict[Any, Any]:
    """The map that a peer sent, which may be anything at all."""
    if len(frames) != 1:
        raise InputError(f"a request is one frame, not {len(frames)}", "bad-request")
    if len(frames[0]) > MAX_REQUEST_BYTES:
        raise InputError(f"the request is past the limit of {MAX_REQUEST_BYTES} bytes", "limit")
    try:
        request = msgpack.unpackb(frames[0], strict_map_key=False)
    except msgpack.StackError:
        raise _too_deep() from None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise InputError("the request is not valid msgpack", "bad-request") from None
    if not isinstance(request, dict):
        raise InputError("a request is a map with an 'op'", "bad-request")
    check_values(request)
    return request


def check_values(value: Any, depth: int = MAX_DEPTH) -> None:
    if isinstance(value, dict | list):
        if depth == 0:
            raise _too_deep()
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            check_values(item, depth - 1)
    elif isinstance(value, msgpack.ExtType | msgpack.Timestamp):
        raise InputError("msgpack extension types are not accepted", "bad-request")


def _too_deep() -> InputError:
    return InputError(f"the request nests past the limit of {MAX_DEPTH} levels", "limit")


def success(request_id: Any, result: Any) -> bytes:
    return encode({"id": request_id, "ok": True, "result": result})


def failure(request_id: Any, error: AccctlError) -> bytes:
    return encode(
        {"id": request_id, "ok": False, "error": {"code": error.code, "message": str(error)}}
    )
