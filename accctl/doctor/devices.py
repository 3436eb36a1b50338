"""Whether the devices are there, and how they answer."""

import time
from collections.abc import Iterator
from statistics import median

from accctl.bench.bench import Bench
from accctl.config.bench import MAX_CAPTURE_VALUES
from accctl.dsp.flags import Flag
from accctl.errors import DeviceError
from accctl.finding import Finding

_SLOW_EXCHANGE_S = 0.015
_TIMED_S = 0.15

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
    "timeout": "Check that the flowgraph or radio runs at frontend.sample_rate_hz, with processor "
    "time to spare, and check frontend.address and frontend.socket.",
    "gap": "The host loses samples, so lower the rate; or frontend.sample_rate_hz is wrong.",
    "garbage": "Check frontend.tags, and that the sink's vector length is array.chains.",
    "refused": "Check the sample rate, channels, gain and antenna against the radio.",
}
_ANALYSER_CURES = {
    "link-lost": "Check the power, the cable, frontend.address, and that its remote server is on.",
    "timeout": "Check frontend.address and frontend.profile, and its trigger settings.",
    "garbage": "Check frontend.profile and the cable.",
    "wrong-device": "Check frontend.address and frontend.profile.",
    "readback": "Check array.carrier_hz and pilots.bandwidth_hz against its range, and leave its "
    "front panel alone.",
    "refused": "Close any other program that uses it. Check that it has a port for every user "
    "and chain, and the values under frontend.options.",
}


def failure(bench: Bench, error: DeviceError) -> Finding:
    while isinstance(error.__cause__, DeviceError) and error.code == "device":
        error = error.__cause__
    device, _, detail = str(error).partition(": ")
    cures = _SWITCH_CURES
    if device == "frontend":
        cures = _ANALYSER_CURES if bench.frontend_link.abilities.sweep else _FRONTEND_CURES
    return Finding(device, "fail", detail, cures.get(error.code, cures["link-lost"]))


def identities(bench: Bench) -> Iterator[Finding]:
    for link in (bench.switch_link, bench.frontend_link):
        try:
            if not link.up:
                link.open()
                link.close()
        except DeviceError as error:
            yield failure(bench, error)
        else:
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
    if min(times) > _SLOW_EXCHANGE_S and (slow_cure := bench.switch_link.abilities.slow_cure):
        yield Finding("round trip", "warn", detail, slow_cure)
    else:
        yield Finding("round trip", "ok", detail)


def sample_rate(bench: Bench) -> Finding:
    """By how much longer a long capture takes than a short one."""
    rate_hz = bench.config.frontend.sample_rate_hz
    samples = max(min(int(_TIMED_S * rate_hz), MAX_CAPTURE_VALUES // bench.wiring.chains - 1), 1)

    flags: list[Flag] = []

    def taken_s(count: int) -> float:
        start = time.perf_counter()
        flags.extend(bench.capture(count).flags)
        return time.perf_counter() - start

    # The quickest of each, since a busy host only adds time.
    long_s, short_s = (min(taken_s(count) for _ in range(4)) for count in (samples + 1, 1))
    excess_s = long_s - short_s
    if abs(excess_s - samples / rate_hz) >= max(0.4 * samples / rate_hz, 0.02):
        detail = f"samples come at about {samples / max(excess_s, 1e-6):.2g} Hz, not {rate_hz:g}"
        return Finding("sample rate", "fail", detail, "Correct frontend.sample_rate_hz.")
    if flags:
        cure = "Check frontend.sample_rate_hz, and give the flowgraph more processor time."
        return Finding("sample rate", "warn", flags[-1].message, cure)
    return Finding("sample rate", "ok", f"about {rate_hz:g} Hz, by this host's clock")
