"""The channel estimator that a bench file asks for."""

from accctl.config.bench import BenchConfig
from accctl.dsp.estimate import ChannelEstimator
from accctl.dsp.pilots import Pilots
from accctl.dsp.sweep_estimator import SweepEstimator
from accctl.dsp.tone_estimator import ToneEstimator
from accctl.errors import InputError
from accctl.objectives import Radio


def make_pilots(config: BenchConfig, users: int | None) -> Pilots:
    """The bench file's tones; `users` counts where the file names none."""
    if config.pilots.tones_hz is not None:
        return Pilots.at(config.pilots.tones_hz, config.frontend.sample_rate_hz)
    if (users := config.pilots.users or users) is None:
        raise InputError("a real front-end needs tones_hz or users under [pilots]")
    return Pilots.comb(users, config.frontend.sample_rate_hz, config.pilots.comb == "offset")


def make_estimator(config: BenchConfig, radio: Radio) -> tuple[ChannelEstimator, int]:
    """The estimator, and the samples of a usual dwell."""
    if radio.sweep is not None:
        return SweepEstimator(radio.sweep), radio.sweep.repeats * radio.sweep.samples
    pilots = make_pilots(config, radio.users)
    samples = config.pilots.samples or pilots.default_samples
    if samples < pilots.fewest_samples:
        raise InputError(
            f"pilots.samples = {samples} is too few to find and separate these tones; "
            f"take at least {pilots.fewest_samples}"
        )
    return ToneEstimator(pilots, radio.full_scale), samples
