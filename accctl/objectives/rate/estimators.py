"""The channel estimator that a bench file asks for."""

from accctl.config.bench import BenchConfig
from accctl.dsp.band_estimator import BandEstimator
from accctl.dsp.band_pilots import BandPilots
from accctl.dsp.estimate import ChannelEstimator
from accctl.dsp.pilots import Pilots
from accctl.dsp.sweep_estimator import SweepEstimator
from accctl.dsp.tone_estimator import ToneEstimator
from accctl.errors import InputError
from accctl.objectives import Radio


def make_pilots(config: BenchConfig, users: int | None) -> Pilots | BandPilots:
    """The bench file's pilots; `users` counts where the file names none."""
    keys, rate_hz = config.pilots, config.frontend.sample_rate_hz
    if keys.tones_hz is not None:
        return Pilots.at(keys.tones_hz, rate_hz)
    if (users := keys.users or users) is None:
        raise InputError("a real front-end needs tones_hz or users under [pilots]")
    if keys.bandwidth_hz is None:
        return Pilots.comb(users, rate_hz, keys.comb == "offset")
    most_offset_hz = 1e-6 * keys.offset_ppm * config.array.carrier_hz
    return BandPilots.over(users, keys.bandwidth_hz, rate_hz, most_offset_hz)


def make_estimator(config: BenchConfig, radio: Radio) -> tuple[ChannelEstimator, int]:
    """The estimator, and the samples of a usual dwell."""
    if radio.sweep is not None:
        return SweepEstimator(radio.sweep), radio.sweep.repeats * radio.sweep.samples
    pilots = make_pilots(config, radio.users)
    samples = config.pilots.samples or pilots.default_samples
    if samples < pilots.fewest_samples:
        raise InputError(
            f"pilots.samples = {samples} is too few to find and separate these pilots; "
            f"take at least {pilots.fewest_samples}"
        )
    if isinstance(pilots, BandPilots):
        return BandEstimator(pilots, radio.full_scale), samples
    return ToneEstimator(pilots, radio.full_scale), samples
