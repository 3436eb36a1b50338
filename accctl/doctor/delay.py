"""How long after switching the samples really change.

Two pixel sets are told apart by the covariance of the chains, which no transmitter's phase affects.
On a bench that allows for no latency, the wait before the capture is bisected.
"""

import math
import time
from itertools import islice

import numpy as np

from accctl.arrays import Complexes
from accctl.bench.bench import Bench
from accctl.errors import CancelledError
from accctl.finding import Finding

_BISECTIONS, _REPEATS, _CONFIRMATIONS, _MOST_CONFIRMATIONS = 8, 6, 3, 8
_TRIALS = _CONFIRMATIONS * (_BISECTIONS + 6)  # 6 widenings reach 2 s
MOST_DWELLS = 2 * (1 + _REPEATS + _TRIALS)
_JITTER_S = 0.002  # of an exchange with the switch, which is no sign of a stall
_LONGEST_S = 2.0
_ONE_SET = Finding("delay", "ok", "not measured, since there is only one pixel set")


def check(
    bench: Bench, first: tuple[int, ...], second: tuple[int, ...], samples: int
) -> tuple[Finding, float]:
    """The finding, and how much longer the bench should wait.

    `bench` must be closed: the measurement opens its devices with other settings.
    """
    if first == second:
        return _ONE_SET, 0.0
    with Bench(bench.config.changed({"frontend.latency_s": 0})) as raw:
        delay_s = _measure(raw, first, second, samples, bench.settle_s + _latency_s(bench))
    return _judged(bench, delay_s, samples)


def check_open(
    bench: Bench, first: tuple[int, ...], second: tuple[int, ...], samples: int
) -> tuple[Finding, float]:
    """The same on an open bench, which shows only a delay that outlasts its latency."""
    if first == second:
        return _ONE_SET, 0.0
    settle_s, latency_s = bench.settle_s, _latency_s(bench)
    try:
        beyond_s = _measure(bench, first, second, samples, settle_s)
    finally:
        bench.settle_s = settle_s
    if beyond_s == 0 and latency_s:
        detail = (
            f"the samples follow the switch within frontend.latency_s, {latency_s * 1e3:.2f} ms"
        )
        return Finding("delay", "ok", detail), 0.0
    return _judged(bench, None if beyond_s is None else beyond_s + latency_s, samples)


def _latency_s(bench: Bench) -> float:
    return bench.config.frontend.latency_s if bench.frontend_link.abilities.waits_latency else 0.0


def _judged(bench: Bench, delay_s: float | None, samples: int) -> tuple[Finding, float]:
    streamed = bench.frontend_link.abilities.waits_latency
    allowed_s = bench.settle_s + _latency_s(bench)
    if delay_s is None:
        detail = f"the samples did not change within {max(_LONGEST_S, allowed_s):g} s of switching"
        cure = "Switch a transmitter on, and check that this switch feeds this front-end."
        return Finding("delay", "warn", detail, cure), 0.0
    detail = (
        f"the samples follow the switch after {delay_s * 1e3:.2f} ms; "
        f"the bench waits {allowed_s * 1e3:.2f} ms"
    )
    resolution_s = 0.1 * samples / bench.config.frontend.sample_rate_hz
    if delay_s <= allowed_s + resolution_s:
        return Finding("delay", "ok", detail), 0.0
    key = "frontend.latency_s" if streamed else "switch.settle_s"
    cure = f"Samples belong to the previous pixels: raise {key} to {1.5 * delay_s:.2g}."
    return Finding("delay", "fail", detail, cure), 1.5 * delay_s - allowed_s


def _measure(
    bench: Bench, first: tuple[int, ...], second: tuple[int, ...], samples: int, guess_s: float
) -> float | None:
    def covariance_on(pixels: tuple[int, ...], wait_s: float) -> Complexes:
        if bench.cancel.is_set():
            raise CancelledError("the doctor was stopped")
        bench.settle_s = wait_s
        snapshot = bench.dwell(pixels, samples)
        rows = np.nan_to_num(snapshot.samples[np.argsort(snapshot.chains)]).astype(np.complex128)
        covariance: Complexes = rows @ rows.conj().T
        return covariance

    longest_s = max(_LONGEST_S, guess_s)
    old, again, new = (
        covariance_on(first, longest_s),
        covariance_on(first, 0),
        covariance_on(second, longest_s),
    )
    apart = np.linalg.norm(new - old)
    scatter = float(np.linalg.norm(again - old))
    if apart <= 5 * scatter:
        return None

    capture_s = samples / bench.config.frontend.sample_rate_hz

    def stale_share(pixels: tuple[int, ...], wait_s: float) -> float:
        """The share of a capture that is on the first set."""
        return float(np.vdot(old - new, covariance_on(pixels, wait_s) - new).real / apart**2)

    def let_through(pixels: tuple[int, ...], share: float) -> None:
        deadline = time.monotonic() + longest_s
        for _ in range(math.ceil(longest_s / capture_s)):
            if abs(stale_share(pixels, 0.0) - share) < 0.3 or time.monotonic() > deadline:
                return

    exchanges_s: list[float] = []  # how long each trial took to switch
    trials = iter(range(_TRIALS))

    def trial(wait_s: float) -> float:
        let_through(first, 1.0)
        bench.switch_link.pace(bench.wiring.route(second), bench.cancel)
        began = time.monotonic()
        share = stale_share(second, wait_s)
        exchanges_s.append(0.0 if bench.simulator else bench.switch_link.switched_at - began)
        let_through(second, 0.0)
        return share

    def stale(wait_s: float, within_s: float) -> bool:
        """A stall of this host makes samples seem fresh, and nothing makes them seem stale.

        So fresh ones need confirming, and once with an exchange that was slow by under `within_s`.
        """
        for count, _ in enumerate(islice(trials, _MOST_CONFIRMATIONS), 1):
            if trial(wait_s) > 0.5:
                return True
            stall_s = min(exchanges_s[-count:]) - min(exchanges_s)
            if count >= _CONFIRMATIONS and stall_s <= max(within_s, _JITTER_S):
                break
        return False

    at_once = float(np.mean(sorted(trial(0.0) for _ in range(_REPEATS))[_REPEATS // 2 :]))
    if at_once < 0.7:
        return at_once * capture_s if at_once > 0.15 + 2 * scatter / apart else 0.0
    low_s, high_s = 0.0, max(guess_s, 1e-3) + capture_s
    while high_s < longest_s and stale(high_s, high_s / 16):
        low_s, high_s = high_s, 4 * high_s
    for _ in range(_BISECTIONS):
        middle_s = (low_s + high_s) / 2
        if stale(middle_s, (high_s - low_s) / 16):
            low_s = middle_s
        else:
            high_s = middle_s
    return low_s + capture_s / 2
