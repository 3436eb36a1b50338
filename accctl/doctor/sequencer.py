"""Whether a sequencer's runs can be found, how its clock runs, and what guard its slots need."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from accctl.arrays import Floats
from accctl.bench.bench import Bench
from accctl.bench.sequences import Played, Sequences
from accctl.dsp.markers import Missed, Slots
from accctl.finding import Finding
from accctl.training.cover import contrasting

_LONGEST_RUN, _WIDENINGS, _TRIES = 40, 4, 2
MOST_DWELLS = _WIDENINGS * _TRIES * (_LONGEST_RUN + 2)
_MOST_CLOCK_ERROR = 0.0055
_SMOOTHING, _DISTURBED = 4, 0.25  # samples; and the share by which they must stand out


def check(bench: Bench, sequences: Sequences, samples: int) -> Iterator[Finding]:
    rate_hz = bench.config.frontend.sample_rate_hz
    if not bench.most_in_a_run(samples):
        detail = "no run of these slots fits the board's table and one capture, so the host paces"
        yield Finding(
            "markers", "warn", detail, "Take fewer samples, or set switch.sequences = false."
        )
        return
    if isinstance(played := _play(bench, sequences, samples), Missed):
        cure = "The host will pace the dwells. Mend that, or set switch.sequences = false."
        yield Finding("markers", "warn" if played.faint else "fail", sequences.cause(played), cure)
        return
    run, count = played
    contrast_db = 10 * np.log10(run.found.contrast)
    yield Finding("markers", "ok", f"found; the signal is {contrast_db:.1f} dB over the silence")

    needed_s = _unsettled(run, count) / rate_hz
    error = run.found.length / run.slots.length - 1
    detail = f"the board's slots are {error:+z.2%} off, by the radio's clock"
    if abs(error) > _MOST_CLOCK_ERROR + (max(bench.settle_s, needed_s) * rate_hz + 8) / (
        count * run.slots.length
    ):
        cure = "Over 0.5% is too much: check the board's oscillator and frontend.sample_rate_hz."
        yield Finding("clock", "fail", detail, cure)
    else:
        yield Finding("clock", "ok", detail)

    margin_s = (Slots.shortest(samples, 0) - samples) / 2 / rate_hz
    detail = (
        f"the signal is unsettled for {needed_s * 1e6:.0f} us at a slot's edge; "
        f"switch.settle_s is {bench.settle_s * 1e6:.0f} us"
    )
    if needed_s > bench.settle_s + margin_s / 2:
        cure = (
            f"Slots hold samples from the switching: raise switch.settle_s to {1.3 * needed_s:.2g}."
        )
        yield Finding("guard", "fail", detail, cure)
    else:
        yield Finding("guard", "ok", detail)


def _play(bench: Bench, sequences: Sequences, samples: int) -> tuple[Played, int] | Missed:
    """Two pixel sets in turn, with ever more guard until the run is found and settles."""
    pair = [bench.wiring.route(pixels) for pixels in contrasting(bench.wiring)]
    rate_hz, best = bench.config.frontend.sample_rate_hz, None
    guard_s, missed = max(bench.settle_s, samples / 4 / rate_hz), Missed(False, np.empty(0))
    for _ in range(_WIDENINGS):
        count = min(sequences.most_dwells(2 * samples, guard_s), _LONGEST_RUN)
        play = partial(sequences.play, (pair * count)[:count], 2 * samples, guard_s)
        for _ in range(_TRIES if count else 0):
            if isinstance(played := bench.while_holding(bench.route, play, None), Played):
                best = played, count
                if _unsettled(*best) < played.found.length / 5:
                    return best
                break
            missed = played if played.faint or len(played.lengths) else missed
        guard_s *= 4
    return best or missed


def _unsettled(run: Played, count: int) -> int:
    """The samples at either edge of a slot that differ from those in its middle.

    Whitened by the middle's covariance, a settled sample has a power of 1 on each chain. Other
    pixels, a gap or ringing change that, whatever the transmitters send.
    """
    length, powers = int(run.found.length), []
    for slot in range(count):
        first = round(run.found.start + slot * run.found.length)
        rows = np.nan_to_num(run.data[:, first : first + length]).astype(np.complex128)
        middle = rows[:, length // 3 : 3 * length // 4]
        covariance = middle @ middle.conj().T / middle.shape[1]
        loading = 1e-9 * covariance.trace().real + 1e-300
        white = np.linalg.solve(covariance + loading * np.eye(len(rows)), rows)
        powers.append((rows.conj() * white).real.sum(axis=0))
    smooth: Floats = np.convolve(np.mean(powers, axis=0), np.ones(_SMOOTHING), "valid")
    logs = np.log(np.maximum(smooth, 1e-300) / max(np.median(smooth), 1e-300))
    calm = logs[length // 3 : 3 * length // 4]
    # Samples outside the middle took no part in its covariance, and so seem a little stronger.
    outside = 2 * len(run.data) / len(calm)
    bar = max(_DISTURBED + outside, 6 * float(calm.std()))
    disturbed = np.flatnonzero(np.abs(logs - calm.mean()) > bar)
    return int(np.minimum(disturbed + 1, len(logs) - disturbed).max(initial=0))
