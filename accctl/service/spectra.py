"""Each chain's spectrum, from samples that the daemon has anyway. It touches no device."""

import time
from contextlib import suppress
from typing import Any

from accctl.arrays import Floats
from accctl.bench.bench import Bench
from accctl.bench.observer import Observer
from accctl.bench.results import Dwell
from accctl.dsp.band_pilots import BandPilots
from accctl.dsp.periodogram import peaks, periodogram
from accctl.dsp.snapshot import Snapshot
from accctl.errors import InputError
from accctl.objectives import kind_of
from accctl.objectives.rate.estimators import make_pilots

# These bound what a watcher costs the daemon.
_MOST_VALUES, _MOST_LEVELS, _MOST_POINTS = 2**17, 2**14, 1024
_FRESH_S = 0.5
_AVERAGES, _SHORTEST_SEGMENT = 8, 64  # for noise-like sources, which have no lines to resolve


class Spectra(Observer):
    """The hardware thread only leaves its latest snapshot here; `latest` does the work."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._pilots = bench, _pilots(bench)
        self._heard: tuple[str, Snapshot] | None = None
        self._shown: tuple[dict[str, Any], Floats] | None = None
        self._shown_at = float("-inf")

    def on_dwell(self, dwell: Dwell) -> None:
        self._heard = dwell.stage, dwell.snapshot

    def on_capture(self, stage: str, snapshot: Snapshot) -> None:
        self._heard = stage, snapshot

    def latest(self, from_hz: float | None, to_hz: float | None) -> dict[str, Any] | None:
        """None before the first samples."""
        if self._bench.frontend_link.abilities.sweep is not None:
            raise InputError("this front-end sweeps, and gives no samples to take a spectrum of")
        if from_hz is not None and to_hz is not None and from_hz >= to_hz:
            raise InputError("from_hz must be under to_hz")
        if (heard := self._heard) is None:
            return None
        if self._shown is None or (
            self._shown[0]["number"] != heard[1].number
            and time.monotonic() - self._shown_at >= _FRESH_S
        ):
            self._shown, self._shown_at = self._of(*heard), time.monotonic()
        facts, power = self._shown
        rate_hz = facts["sample_rate_hz"]
        low = -0.5 if from_hz is None else from_hz / rate_hz
        high = 0.5 if to_hz is None else to_hz / rate_hz
        cycles, levels_db = peaks(power, low, high, min(_MOST_POINTS, _MOST_LEVELS // len(power)))
        return facts | {
            "from_hz": float(cycles[0] * rate_hz),
            "to_hz": float(cycles[-1] * rate_hz),
            "power_db": levels_db.round(1).tolist(),
        }

    def _of(self, stage: str, snapshot: Snapshot) -> tuple[dict[str, Any], Floats]:
        rate_hz, full_scale = self._bench.config.frontend.sample_rate_hz, self._bench.full_scale
        rows = snapshot.samples[:, -(_MOST_VALUES // len(snapshot.samples)) :]
        segment = rows.shape[1]
        if self._pilots is None:
            segment = min(segment, max(segment // _AVERAGES, _SHORTEST_SEGMENT))
        facts = snapshot.stamp() | {
            "stage": stage,
            "sample_rate_hz": rate_hz,
            "resolution_hz": 1.5 * rate_hz / segment,  # the window's noise bandwidth
            "pilots": self._pilots,
        }
        return facts, periodogram(rows, segment) / (full_scale or 1) ** 2


def _pilots(bench: Bench) -> dict[str, Any] | None:
    """Where each user's lines should be."""
    if kind_of(bench.config.training.objective).pilots:
        with suppress(InputError):  # a plug-in's objective may do without [pilots]
            pilots = make_pilots(bench.config, bench.simulator.users if bench.simulator else None)
            if not isinstance(pilots, BandPilots):
                return {"lines_hz": pilots.tones_hz[:, None].tolist(), "bandwidth_hz": None}
            combs = (pilots.shifts[:, None] + pilots.bins) * pilots.pitch_hz
            lines_hz = combs.round(1).tolist()
            for user, check in enumerate(pilots.check_bins):  # or they would pass for spurs
                lines_hz[user].append(round(float(check * pilots.pitch_hz), 1))
            return {"lines_hz": lines_hz, "bandwidth_hz": pilots.bandwidth_hz}
    return None
