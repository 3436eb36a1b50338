"""A channel file as a scene."""

import logging

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.config.bench import BenchConfig
from accctl.dsp.rates import check_channel
from accctl.errors import InputError
from accctl.objectives import kind_of
from accctl.records.channels import sim_channel


class Recorded:
    """Each instant lasts `frame_s`, and the last is followed by the first."""

    def __init__(self, config: BenchConfig) -> None:
        sim, array = config.sim, config.array
        assert sim.channel is not None
        if sim.speed_m_s or sim.jump_s:
            raise InputError("sim.speed_m_s and sim.jump_s cannot move the users of a channel file")
        raw = sim_channel(sim, array.chains, array.pixels, array.dead_pixels)
        self._bands, self._frame_s = scaled(raw.values, sim.snr_db), sim.frame_s
        instants, subcarriers, _, users = self._bands.shape
        pilots = kind_of(config.training.objective).pilots
        if pilots and config.pilots.count not in (None, users):
            raise InputError(
                f"{sim.channel} has {users} users, but [pilots] has {config.pilots.count}"
            )
        try:
            check_channel(np.abs(self._bands).max(axis=(0, 1)), array.pixels)
        except InputError as error:
            raise InputError(f"{sim.channel}: {error} (see --snr-db, or snr_db)") from None
        self._frames = list(self._bands[:, subcarriers // 2])
        shape = f"{instants} instants of " * (instants > 1)
        shape += f"{array.pixels} pixels by {users} users"
        #: Of its subcarriers, from the carrier. None if it has only one.
        self.offsets_hz: Floats | None = None
        if subcarriers > 1:
            self.offsets_hz = _offsets_hz(raw.frequencies_hz, subcarriers, config)
            shape += f" on {subcarriers} subcarriers"
            if raw.frequencies_hz is None:
                shape += f", taken to be {np.diff(self.offsets_hz)[0]:g} Hz apart"
            if not pilots:
                words = f"Only the middle of the {subcarriers} subcarriers in {sim.channel} is used"
                logging.getLogger(__name__).warning(words)
        mean_db = 10 * np.log10(max(np.mean(np.abs(self._bands) ** 2), 1e-300))
        self.description = f"{sim.channel.name}, {shape}, mean SNR {mean_db:.1f} dB"

    def channel(self, time_s: float) -> Complexes:
        frame: Complexes = self._frames[self._instant(time_s)]
        return frame

    def band(self, time_s: float, offsets_hz: Floats, pixels: Ints) -> Complexes:
        """Between its subcarriers it is interpolated, and beyond them it holds the last value."""
        band: Complexes = self._bands[self._instant(time_s)][:, pixels]
        if (own_hz := self.offsets_hz) is None:
            return np.repeat(band, len(offsets_hz), axis=0)
        if np.array_equal(offsets_hz, own_hz[:, None]):
            return band
        from scipy.interpolate import CubicSpline

        order, users = np.argsort(own_hz), band.shape[2]
        wanted = np.broadcast_to(
            offsets_hz.clip(own_hz.min(), own_hz.max()).T, (users, len(offsets_hz))
        )
        each = [CubicSpline(own_hz[order], band[order, :, k])(wanted[k]) for k in range(users)]
        return np.stack(each, axis=2)

    def _instant(self, time_s: float) -> int:
        return int(time_s / self._frame_s) % len(self._frames)


def scaled(channel: Complexes, snr_db: float | None) -> Complexes:
    """With this mean |h|^2, if one is given."""
    if snr_db is None:
        return channel
    unit = channel / np.abs(channel).max()  # first, so that squaring cannot overflow
    result: Complexes = unit * np.sqrt(10 ** (snr_db / 10) / np.mean(np.abs(unit) ** 2))
    return result


def _offsets_hz(frequencies_hz: Floats | None, count: int, config: BenchConfig) -> Floats:
    """About the carrier if the file's band holds that, and otherwise about its own middle."""
    if frequencies_hz is None:
        width_hz = config.pilots.bandwidth_hz or config.frontend.sample_rate_hz
        return (np.arange(count) - (count - 1) / 2) * width_hz / count
    lowest, highest = frequencies_hz.min(), frequencies_hz.max()
    carrier_hz = config.array.carrier_hz
    centre_hz = carrier_hz if lowest <= carrier_hz <= highest else (lowest + highest) / 2
    offsets_hz: Floats = frequencies_hz - centre_hz
    if (wanted_hz := config.pilots.bandwidth_hz or 0) > 1.05 * np.ptp(offsets_hz) * count / (
        count - 1
    ):
        raise InputError(
            f"{config.sim.channel} covers {np.ptp(offsets_hz):g} Hz, which is less than "
            f"pilots.bandwidth_hz = {wanted_hz:g}"
        )
    return offsets_hz
