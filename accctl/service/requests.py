"""The operations that a peer may ask for, and their arguments."""

from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from accctl.config.settings import validate
from accctl.errors import InputError, nearest
from accctl.wire.messages import MIN_TTL_S
from accctl.wire.numbers import whole

Whole = Annotated[int, BeforeValidator(whole)]


class Args(BaseModel):
    """A request's arguments. As it stands, there are none."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class TrainArgs(Args):
    """Of `train` and `start`."""

    strategy: str | None = None


class SetArgs(Args):
    """Of `set`."""

    pixels: list[Whole]


class CaptureArgs(Args):
    """Of `capture`."""

    samples: Whole | None = None


class SpectrumArgs(Args):
    """Of `spectrum`: the part of the band, about the carrier."""

    from_hz: float | None = None
    to_hz: float | None = None


class CalibrateArgs(Args):
    """Of `calibrate`: where the source is."""

    angle_deg: float = Field(ge=-90, le=90)
    range_m: float | None = Field(default=None, ge=0.01, le=1e9)
    elevation_deg: float = Field(default=0.0, ge=-90, le=90)


class LeaseArgs(Args):
    """Of `lease`."""

    name: str
    ttl_s: float = Field(default=5.0, ge=MIN_TTL_S, le=600)
    devices: bool = False

    @field_validator("name")
    @classmethod
    def _fit_for_logs(cls, name: str) -> str:
        if not (1 <= len(name) <= 64 and name.isprintable()):
            raise ValueError("a lease's name is 1 to 64 printable characters")
        return name


class Request(NamedTuple):
    """A request whose form has been checked."""

    op: str
    args: Args
    lease: str | None


OPS: dict[str, type[Args]] = {
    "ping": Args,
    "status": Args,
    "spectrum": SpectrumArgs,
    "wiring": Args,
    "train": TrainArgs,
    "set": SetArgs,
    "capture": CaptureArgs,
    "calibrate": CalibrateArgs,
    "doctor": Args,
    "start": TrainArgs,
    "stop": Args,
    "lease": LeaseArgs,
    "renew": Args,
    "release": Args,
}
_KEYS = ("id", "op", "args", "lease")
_NO_ARGS = Args()


def parse(request: dict[Any, Any]) -> Request:
    for key in request:
        if key not in _KEYS:
            word = str(key)[:60]
            raise InputError(f"unknown request key {word!r}; {nearest(word, _KEYS)}", "bad-request")
    op, args = request.get("op"), request.get("args")
    if not isinstance(op, str):
        raise InputError("a request needs an 'op' that is a string", "bad-request")
    if op not in OPS:
        raise InputError(f"unknown op {op[:60]!r}; {nearest(op[:60], OPS)}", "unknown-op")
    if not isinstance(lease := request.get("lease"), str | None):
        raise InputError("a lease is the string that the 'lease' op gave", "bad-request")
    if OPS[op] is Args and args in (None, {}):
        return Request(op, _NO_ARGS, lease)
    return Request(
        op, validate(OPS[op], {} if args is None else args, f"the args of '{op}'"), lease
    )
