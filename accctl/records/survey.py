"""A sounding as a channel to keep, with what its user must know of it."""

from typing import Any

import numpy as np

from accctl.bench.observer import Observer
from accctl.bench.results import Decision, Dwell
from accctl.config.bench import BenchConfig
from accctl.dsp.estimate import ChannelEstimate
from accctl.dsp.flags import Flag, as_warnings
from accctl.files import Channel
from accctl.records.sounded import STAGE, UNRELATED, phases

_FAINT = 0.01  # of the median pixel's power


class Survey(Observer):
    """Watches the dwells of one training that sounds."""

    def __init__(self, config: BenchConfig) -> None:
        self._carrier_hz = config.array.carrier_hz
        self._visits: list[tuple[int, ...]] = []
        self._last: ChannelEstimate

    def on_dwell(self, dwell: Dwell) -> None:
        if dwell.stage == STAGE:
            self._visits.append(dwell.snapshot.pixels)
            self._last = dwell.measurement.estimate

    def result(self, decision: Decision) -> tuple[Channel, dict[str, Any]]:
        values, live = decision.choice.sounded, decision.problem.wiring.live
        assert values is not None
        band_hz = self._carrier_hz + decision.problem.objective.subcarriers_hz
        powers = np.mean(np.abs(values) ** 2, axis=(0, 2))
        # Noise alone passes this in under one pixel of a thousand.
        noise = self._last.variance * (2 + 5 / np.sqrt(self._last.independent * values.shape[2]))
        unheard = live & (powers <= max(noise, _FAINT * np.median(powers[live])))
        related, flags = phases(self._last.steady, self._visits), list(decision.flags)
        if related == "unrelated":
            flags.append(Flag("unrelated-phases", UNRELATED))
        return Channel(values[None], band_hz), {
            "dwells": decision.dwells,
            "seconds": decision.seconds,
            "dead_pixels": np.flatnonzero(~live).tolist(),
            "unheard_pixels": np.flatnonzero(unheard).tolist(),
            "phases": related,
            "warnings": as_warnings(flags),
            "simulated": decision.simulated,
        }
