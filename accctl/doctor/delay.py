"""How long after switching the samples really change.

Two pixel sets are told apart by the covariance of the chains, which no transmitter's phase affects.
On a bench that allows for no latency, the wait before the capture is bisected.
"""

import numpy as np

from accctl.arrays import Complexes
from accctl.bench.bench import Bench
from accctl.doctor.finding import Finding

_BISECTIONS, _REPEATS = 9, 6
MOST_DWELLS = 2 * (_BISECTIONS + _REPEATS + 10)
_LONGEST_S = 2.0


def check(
    bench: Bench, first: tuple[int, ...], second: tuple[int, ...], samples: int
) -> tuple[Finding, float]:
    """The finding, and how much longer the bench should wait.

    `bench` must be closed: the measurement opens its devices with other settings.
    """
    if first == second:
        return Finding("delay", "ok", "not measured, since there is only one pixel set"), 0.0
    streamed = bench.config.frontend.driver == "gnuradio"  # the others gate by the radio's clock
    allowed_s = bench.settle_s + (bench.config.frontend.latency_s if streamed else 0)
    with Bench(bench.config.changed({"frontend.latency_s": 0})) as raw:
        delay_s = _measure(raw, first, second, samples, allowed_s)
    if delay_s is None:
        detail = f"the samples did not change within {max(_LONGEST_S, allowed_s):g} s of switching"
        cure = "Switch a transmitter on, and check that this switch feeds this front-end."
        return Finding("delay", "warn", detail, cure), 0.0
    detail = (
        f"the samples follow the switch after {delay_s * 1e3:.2f} ms; "
        f"the bench waits {allowed_s * 1e3:.2f} ms"
    )
    if (
        delay_s <= allowed_s + 0.1 * samples / bench.config.frontend.sample_rate_hz
    ):  # its resolution
        return Finding("delay", "ok", detail), 0.0
    key = "frontend.latency_s" if streamed else "switch.settle_s"
    cure = f"Samples belong to the previous pixels: raise {key} to {1.5 * delay_s:.2g}."
    return Finding("delay", "fail", detail, cure), 1.5 * delay_s - allowed_s


def _measure(
    bench: Bench, first: tuple[int, ...], second: tuple[int, ...], samples: int, guess_s: float
) -> float | None:
    def look(pixels: tuple[int, ...], wait_s: float) -> Complexes:
        bench.settle_s = wait_s
        snapshot = bench.dwell(pixels, samples)
        rows = np.nan_to_num(snapshot.samples[np.argsort(snapshot.chains)]).astype(np.complex128)
        covariance: Complexes = rows @ rows.conj().T
        return covariance

    longest_s = max(_LONGEST_S, guess_s)
    old, again, new = look(first, longest_s), look(first, 0), look(second, longest_s)
    apart = np.linalg.norm(new - old)
    if apart <= 5 * np.linalg.norm(again - old):
        return None

    def stale_share(wait_s: float, rest_s: float) -> float:
        """The share of a capture that is still on the first set, `wait_s` after leaving it."""
        look(first, rest_s)
        return float(np.vdot(old - new, look(second, wait_s) - new).real / apart**2)

    # The first set must have come through before each trial, which bounds the delay from above.
    rest_s = max(guess_s, 1e-3)
    while rest_s < longest_s and np.linalg.norm(look(first, rest_s) - old) > apart / 4:
        rest_s *= 4
        look(second, rest_s)
    capture_s = samples / bench.config.frontend.sample_rate_hz
    rest_s += capture_s
    at_once = float(np.mean([stale_share(0.0, rest_s) for _ in range(_REPEATS)]))
    if at_once < 0.7:
        return at_once * capture_s if at_once > 0.15 else 0.0
    low_s, high_s = 0.0, rest_s
    for _ in range(_BISECTIONS):
        middle_s = (low_s + high_s) / 2
        stale = stale_share(middle_s, rest_s) > 0.5
        low_s, high_s = (middle_s, high_s) if stale else (low_s, middle_s)
    return low_s + capture_s / 2
