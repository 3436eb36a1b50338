"""What the chains, the users and the pixels look like over one pass of the array."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.bench.observer import Observer
from accctl.bench.results import Dwell
from accctl.dsp.flags import listing
from accctl.dsp.health import screen
from accctl.finding import Finding
from accctl.runner.trainer import Trainer
from accctl.training.strategy import Batch, Probing

_DEAD_BELOW_DB = 20.0  # under the median pixel
OWN_DWELLS = 12  # the most that an objective's own checks take
_FLAWS: dict[str, Literal["warn", "fail"]] = {
    "burst": "warn",
    "interference": "warn",
    "iq-imbalance": "warn",
    "iq-swapped": "fail",
    "noisy-sweep": "warn",
    "unsteady-pilots": "warn",
}
_OF_CAPTURES = ("clipping", "unsteady-source")  # what a front-end itself reports
_CHAIN_CURES = {
    "clipping": "Lower the gain, or add attenuation.",
    "dead-chain": "Check its cable, its amplifier, and frontend.channels.",
    "nan-samples": "Look for a division by zero in the flowgraph, or a wrong sample type.",
}


class _Collector(Observer):
    def __init__(self, on_dwell: Callable[[int], None]) -> None:
        self.dwells: dict[int | None, Dwell] = {}  # a dwell that is taken again keeps its index
        self._on_dwell = on_dwell

    def on_dwell(self, dwell: Dwell) -> None:
        self.dwells[dwell.index] = dwell
        self._on_dwell(len(self.dwells))


def one_pass(
    trainer: Trainer, sets: list[tuple[int, ...]], on_progress: Callable[[int, int], None]
) -> list[Dwell]:
    def visit() -> Probing[Any, None]:
        yield Batch(sets, "survey")

    collector = _Collector(lambda done: on_progress(done, len(sets)))
    trainer.bench.observers.append(collector)
    try:
        trainer.run(visit())
    finally:
        trainer.bench.observers.remove(collector)
    return list(collector.dwells.values())


def survey(trainer: Trainer, dwells: list[Dwell]) -> Iterator[Finding]:
    objective, snapshots = trainer.objective, [dwell.snapshot for dwell in dwells]
    measurements = [dwell.measurement for dwell in dwells]
    strengths = np.full((trainer.bench.wiring.pixels, trainer.bench.wiring.chains), np.nan)
    for snapshot, measurement in zip(snapshots, measurements, strict=True):
        strengths[snapshot.pixels, snapshot.chains] = objective.strengths(snapshot, measurement)
    heard = np.nanmedian(strengths)
    faint = ~np.isnan(strengths) & ~(strengths > heard * 10 ** (-_DEAD_BELOW_DB / 10))
    deaf = (faint | np.isnan(strengths)).all(axis=0) & (len(snapshots) > 1)
    for chain in range(len(deaf)):
        rows = np.concatenate([s.samples[s.chains.index(chain)] for s in snapshots])
        if trainer.bench.frontend_link.abilities.sweep is None:
            yield _chain(chain, rows[None], trainer.bench.full_scale, bool(deaf[chain]))
        else:
            yield _port(chain, rows, bool(deaf[chain]))
    yield from trainer.run(objective.examine(trainer.problem, measurements))[0]
    yield from _flaws(dwells)
    doubts = {flag.code: flag.message for snapshot in snapshots for flag in snapshot.flags}
    yield from (_told(code, "fail", doubts[code]) for code in _OF_CAPTURES if code in doubts)
    yield _pixels(np.flatnonzero(faint[:, ~deaf].any(axis=1)).tolist(), strengths, heard)


def _chain(chain: int, samples: Complexes, full_scale: float | None, deaf: bool) -> Finding:
    screened = screen(samples, full_scale, [chain])
    name = f"chain {chain}"
    for flag in screened.flags:
        return Finding(name, "fail", flag.message.partition(": ")[2], _CHAIN_CURES[flag.code])
    rms = float(np.sqrt(np.mean(np.abs(screened.samples) ** 2))) * screened.peaks[0]
    rms_db, peak_db = 20 * np.log10(np.array([rms, screened.peaks[0]]) / (full_scale or 1.0))
    detail = f"rms {rms_db:.1f}, peak {peak_db:.1f} {'dBFS' if full_scale else 'dB re 1'}"
    if deaf:
        return Finding(
            name, "fail", f"{detail}; no signal on any pixel", _CHAIN_CURES["dead-chain"]
        )
    return Finding(name, "ok", detail)


def _port(chain: int, points: Complexes, deaf: bool) -> Finding:
    name, cure = f"chain {chain}", "Check its port, its cable and its amplifier."
    if not np.isfinite(points).all():
        return Finding(name, "fail", "points are missing from its sweeps", cure)
    sizes = np.abs(points).astype(np.float64) + 1e-15
    rms_db, peak_db = 20 * np.log10([np.sqrt(np.mean(sizes**2)), sizes.max()])
    detail = f"|S| is {rms_db:.1f} dB rms, and at most {peak_db:.1f} dB"
    if deaf:
        return Finding(name, "fail", f"{detail}; no signal on any pixel", cure)
    return Finding(name, "ok", detail)


def _flaws(dwells: list[Dwell]) -> Iterator[Finding]:
    """What a quarter of the dwells or more were flagged for."""
    flags = [flag for dwell in dwells for flag in dwell.flags if flag.code in _FLAWS]
    for code, count in Counter(flag.code for flag in flags).items():
        if 4 * count >= len(dwells):
            message = next(flag.message for flag in reversed(flags) if flag.code == code)
            yield _told(code, _FLAWS[code], message)


def _told(code: str, verdict: Literal["warn", "fail"], message: str) -> Finding:
    detail, _, cure = message.rpartition("; ")
    return Finding(code, verdict, detail or cure, f"{cure[:1].upper()}{cure[1:]}.")


def _pixels(dead: list[int], strengths: Floats, heard: float) -> Finding:
    if not heard > 0:
        return Finding("pixels", "warn", "no signal to judge them by", "Switch a transmitter on.")
    if dead:
        detail = f"{listing('pixel', dead)}: {_DEAD_BELOW_DB:g} dB or more under the median"
        cure = f"Repair them, or add {dead} to array.dead_pixels. A deep fade looks the same."
        return Finding("pixels", "warn", detail, cure)
    return Finding("pixels", "ok", f"all {(~np.isnan(strengths)).any(axis=1).sum()} hear a signal")
