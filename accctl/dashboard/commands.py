"""What the page may ask of the daemon. Each takes the request's query."""

import io
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from accctl.client.client import Client
from accctl.errors import InputError, choose

Query = dict[str, str]


class Download(NamedTuple):
    """A file for the browser to save, and what the page says of it."""

    content: bytes
    facts: dict[str, Any]


def _number(query: Query, key: str) -> float | None:
    try:
        return float(query[key]) if key in query else None
    except ValueError:
        raise InputError(f"{key} must be a number, not {query[key][:60]!r}") from None


def _set(lab: Client, query: Query) -> dict[str, Any]:
    try:
        pixels = [int(word) for word in query.get("pixels", "").split()]
    except ValueError:
        raise InputError("pixels must be whole numbers", "bad-pixels") from None
    return {"mask": lab.set(pixels)}


def _capture(lab: Client, query: Query) -> Download:
    from accctl.dsp.flags import codes_text
    from accctl.files.arrays.snapshots import write_capture

    ending = choose(query.get("format", "mat"), ("mat", "npz", "npy"), "format")
    shot, stream = lab.capture(_number(query, "samples")), io.BytesIO()
    write_capture(stream, f".{ending}", shot | {"warnings": codes_text(shot.warnings)})
    when = time.strftime("%Y%m%d-%H%M%S", time.localtime(shot.captured_ns / 1e9))
    facts = {key: shot[key] for key in ("shape", "pixels", "warnings")}
    return Download(stream.getvalue(), facts | {"name": f"capture-{when}.{ending}"})


def _calibrate(lab: Client, query: Query) -> dict[str, Any]:
    if (angle_deg := _number(query, "angle_deg")) is None:
        raise InputError("give the source's angle")
    return lab.calibrate(angle_deg, _number(query, "range_m"), _number(query, "elevation_deg") or 0)


def _quietly(command: Callable[[Client, str | None], object]) -> Callable[[Client, Query], Any]:
    """For those whose outcome reaches the page through the daemon's events."""

    def run(lab: Client, query: Query) -> dict[str, Any]:
        command(lab, query.get("strategy"))
        return {}

    return run


#: Any page may ask these, which touch no device.
QUESTIONS: dict[str, Callable[[Client, Query], Any]] = {
    "/spectrum": lambda lab, q: lab.spectrum(_number(q, "from_hz"), _number(q, "to_hz")),
    "/wiring": lambda lab, _: lab.wiring(),
}
#: These need --controls.
COMMANDS: dict[str, Callable[[Client, Query], dict[str, Any] | Download]] = {
    "/train": _quietly(Client.train),
    "/start": _quietly(Client.start),
    "/stop": _quietly(lambda lab, _: lab.stop()),
    "/listen": _quietly(lambda lab, _: lab.capture()),
    "/set": _set,
    "/capture": _capture,
    "/calibrate": _calibrate,
    "/doctor": lambda lab, _: lab.doctor(),
}
