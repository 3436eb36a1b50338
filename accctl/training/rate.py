"""The sum-rate objective."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.flags import Flag
from accctl.dsp.measure import RateMeasurement, RateMeter
from accctl.dsp.pilots import Pilots


class RateObjective:
    name = "sum-rate"

    def __init__(self, pilots: Pilots, samples: int, full_scale: float | None) -> None:
        self.samples = samples
        self.meter = RateMeter(pilots, full_scale)

    def measure(
        self, samples: Complexes, pixels: Sequence[int], chains: Sequence[int]
    ) -> RateMeasurement:
        return self.meter.measure(samples, chains)

    def score(self, measurement: RateMeasurement) -> float:
        return measurement.sum_rate

    def flags(self, measurement: RateMeasurement) -> list[Flag]:
        return measurement.flags

    def strengths(self, measurement: RateMeasurement) -> Floats:
        energies: Floats = (np.abs(measurement.channel[:, measurement.heard]) ** 2).sum(axis=1)
        return energies

    def summary(self, measurement: RateMeasurement) -> dict[str, Any]:
        return {
            "sum_rate": measurement.sum_rate,
            "sinr_db": measurement.sinr_db.tolist(),
            "peaks": measurement.peaks.tolist(),
        }

    def report(self, measurement: RateMeasurement) -> dict[str, Any]:
        combiners = measurement.combiners.T
        return self.summary(measurement) | {
            "noise": measurement.noise.tolist(),
            "tones_hz": measurement.tones_hz.tolist(),
            "combiners": np.stack([combiners.real, combiners.imag], axis=-1).tolist(),
        }
