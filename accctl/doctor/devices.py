"""Whether the devices are there, and how they answer."""

import time
from collections.abc import Iterator
from statistics import median

from accctl.bench.bench import Bench
from accctl.doctor.finding import Finding
from accctl.errors import DeviceError

_SLOW_EXCHANGE_S = 0.015

_SWITCH_CURES = {
    "link-lost": "Check the power, the cable and switch.port.",
    "timeout": "Check the power, switch.baud and switch.profile.",
    "garbage": "Check switch.baud, switch.profile and the cable.",
    "wrong-device": "Check switch.port, switch.profile and switch.identity.",
    "reboot": "The board restarts by itself: check its power supply.",
    "readback": "Check the channels of the wiring table, and look for a stuck relay.",
    "refused": "For a port: close the other program, or join the dialout group. For a command: "
    "check the wiring table's channels against the installed modules.",
}
_FRONTEND_CURES = {
    "link-lost": "Start the flowgraph or radio, and check frontend.address and frontend.socket.",
    "gap": "The host loses samples: lower the sample rate.",
    "garbage": "Check frontend.tags, and that the sink's vector length is array.chains.",
    "refused": "Check the sample rate, channels, gain and antenna against the radio.",
}


def failure(error: DeviceError) -> Finding:
    while isinstance(error.__cause__, DeviceError) and error.code == "device":
        error = error.__cause__
    device, _, detail = str(error).partition(": ")
    cures = _FRONTEND_CURES if device == "frontend" else _SWITCH_CURES
    return Finding(device, "fail", detail, cures.get(error.code, cures["link-lost"]))


def identities(bench: Bench) -> Iterator[Finding]:
    for link in (bench.switch_link, bench.frontend_link):
        try:
            link.open()
        except DeviceError as error:
            yield failure(error)
        else:
            link.close()
            yield Finding(link.name, "ok", str(link.identity))


def exchanges(bench: Bench, pixels: tuple[int, ...]) -> Iterator[Finding]:
    bench.set(pixels)
    if not bench.switch.reads_back:
        cure = "A lost or garbled command will go unnoticed: add readback to the profile."
        yield Finding("readback", "warn", "this switch cannot be read back", cure)
        return
    times = []
    for _ in range(5):
        start = time.perf_counter()
        bench.switch_link.call(bench.switch.verify, True)
        times.append(time.perf_counter() - start)
    yield Finding("readback", "ok", "the switch holds what it was sent")
    detail = f"{median(times) * 1e3:.2f} ms for a readback"
    if min(times) > _SLOW_EXCHANGE_S and bench.config.switch.driver == "serial":
        cure = "Raise the baud rate; on an FTDI adapter, set its latency timer to 1 ms."
        yield Finding("round trip", "warn", detail, cure)
    else:
        yield Finding("round trip", "ok", detail)
