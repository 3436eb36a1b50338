"""The channel from a front-end that measures it itself."""

import numpy as np

from accctl.dsp.estimate import ChannelEstimate, ChannelEstimator
from accctl.dsp.snapshot import Snapshot
from accctl.dsp.sweep import FrequencySweep


class SweepEstimator(ChannelEstimator):
    """The mean of a dwell's sweeps. Their differences give its error."""

    steady = True

    def __init__(self, sweep: FrequencySweep) -> None:
        self._sweep, self.users, self.subcarriers_hz = sweep, sweep.users, sweep.offsets_hz

    def estimate(self, snapshot: Snapshot) -> ChannelEstimate:
        sweep = self._sweep
        sweeps = sweep.gain * sweep.unpack(snapshot.samples.astype(np.complex128))
        values = np.ascontiguousarray(sweeps.mean(axis=0))
        variance = float(sweeps.var(axis=0).mean()) / max(len(sweeps) - 1, 1)
        return ChannelEstimate(
            values,
            variance,
            np.full(len(snapshot.pixels), 1 / sweep.gain),
            np.abs(snapshot.samples).max(axis=1).astype(np.float64),
            np.mean(np.abs(values) ** 2, axis=(0, 1)) > 2 * variance,
            snapshot.pixels,
            snapshot.chains,
            snapshot.clock_s,
            snapshot.position,
            snapshot.samples.shape[1],
            [],
            {},
            np.zeros(self.users),
            independent=len(values),
            steady=True,
        )
