"""The checks for a front-end that sweeps, in place of those that need a radio's samples."""

import time
from collections.abc import Iterator

import numpy as np

from accctl.arrays import Complexes
from accctl.bench.bench import Bench
from accctl.dsp.sweep import FrequencySweep
from accctl.finding import Finding

_TRIALS = 3
_SETTLED_S = 0.25  # ten times what a coaxial relay needs


def describe(bench: Bench, sweep: FrequencySweep) -> Iterator[Finding]:
    low, high = (bench.config.array.carrier_hz + sweep.offsets_hz[[0, -1]]) / 1e6
    detail = f"{len(sweep.offsets_hz)} points from {low:.9g} to {high:.9g} MHz"
    yield Finding("sweep", "ok", f"{detail}, in {_timed(bench, sweep)[1] * 1e3:.0f} ms")
    if bench.simulator is None:
        detail = f"an SNR is |S|^2 in dB, plus {20 * np.log10(sweep.gain):g} dB"
        yield Finding(
            "link budget", "ok", detail, "State yours in frontend.options.link_budget_db."
        )
    if bench.switch_link.sequences:
        yield Finding("sequences", "ok", "not used, since the host triggers each sweep")


def delay(
    bench: Bench, sweep: FrequencySweep, first: tuple[int, ...], second: tuple[int, ...]
) -> tuple[Finding, float]:
    """Whether a sweep straight after switching equals a later one; and how much longer to wait."""
    if first == second:
        return Finding("delay", "ok", "not measured, since there is only one pixel set"), 0.0
    early, settled, wait_s = [], [], max(_SETTLED_S, 2 * bench.settle_s)
    for _ in range(_TRIALS):
        bench.dwell(first, sweep.samples)
        early.append(bench.dwell(second, sweep.samples).samples)
    for _ in range(2):  # apart in time, so that movement counts as noise
        bench.frontend_link.wait(wait_s)
        settled.append(_timed(bench, sweep))
    (late, sweep_s), (later, _) = settled
    allowed = max(30 * np.mean(np.abs(late - later) ** 2), 0.01 * np.mean(np.abs(late) ** 2))
    share = float(np.median([np.mean(np.abs(one - late) ** 2 > allowed) for one in early]))
    waited = f"the bench waits {bench.settle_s * 1e3:.2f} ms"
    if not share:
        return Finding("delay", "ok", f"a sweep is settled from its first point; {waited}"), 0.0
    more_s = wait_s if share > 0.5 else 2 * share * sweep_s + 0.005
    detail = f"{share:.0%} of a sweep's points come before the switch has settled; {waited}"
    cure = f"Sweeps mix two pixel sets: raise switch.settle_s to {bench.settle_s + more_s:.2g}."
    return Finding("delay", "fail", detail, cure), more_s


def _timed(bench: Bench, sweep: FrequencySweep) -> tuple[Complexes, float]:
    started = time.perf_counter()
    return bench.capture(sweep.samples).samples, time.perf_counter() - started
