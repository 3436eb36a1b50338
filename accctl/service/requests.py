"""The operations that a peer may ask for, and their arguments."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from accctl.errors import InputError, nearest
from accctl.files.settings import validate


class Args(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class TrainArgs(Args):
    strategy: str | None = None


class SetArgs(Args):
    pixels: list[int]


class CaptureArgs(Args):
    samples: int | None = None


class CalibrateArgs(Args):
    angle_deg: float = Field(ge=-90, le=90)
    range_m: float | None = Field(default=None, ge=0.01, le=1e9)


OPS: dict[str, type[Args]] = {
    "ping": Args,
    "status": Args,
    "train": TrainArgs,
    "set": SetArgs,
    "capture": CaptureArgs,
    "calibrate": CalibrateArgs,
    "start": TrainArgs,
    "stop": Args,
}
_KEYS = ("id", "op", "args")


def parse(request: dict[Any, Any]) -> tuple[str, Args]:
    for key in request:
        if key not in _KEYS:
            word = str(key)[:60]
            raise InputError(f"unknown request key {word!r}; {nearest(word, _KEYS)}", "bad-request")
    op, args = request.get("op"), request.get("args")
    if not isinstance(op, str):
        raise InputError("a request needs an 'op' that is a string", "bad-request")
    if op not in OPS:
        raise InputError(f"unknown op {op[:60]!r}; {nearest(op[:60], OPS)}", "unknown-op")
    return op, validate(OPS[op], {} if args is None else args, f"the args of '{op}'")
