"""The channel that a bench simulates on: a file, Touchstone files, or a sounding from a run."""

from collections.abc import Collection

import numpy as np

from accctl.config.bench import BenchConfig
from accctl.config.sim import SimSection
from accctl.errors import InputError
from accctl.files import Channel, read_channel
from accctl.files.arrays.checks import warn_once
from accctl.files.touchstone.folder import holds_touchstone
from accctl.files.touchstone.network import is_touchstone
from accctl.records.layout import DATABASE
from accctl.records.sounded import run_channel

#: The keys under [sim] that say how to read a file.
READING = {"variable", "axes", "ports", "decimal"}
_HOPELESS_DB = -20


def sim_channel(
    sim: SimSection, chains: int, pixels: int | None, dead_pixels: Collection[int] = ()
) -> Channel:
    channel = _whole(sim, chains, pixels, dead_pixels)
    if sim.instant is None:
        return channel
    if sim.instant >= (count := len(channel.values)):
        raise InputError(f"{sim.channel} has no instant {sim.instant}; its last is {count - 1}")
    return channel._replace(values=channel.values[sim.instant][None].copy())


def instants_used(config: BenchConfig, until_s: float) -> str | None:
    """A sentence on what a simulation has met by `until_s`, of a file with several instants."""
    sim, array = config.sim, config.array
    if sim.channel is None or sim.channel.is_dir() or is_touchstone(sim.channel):
        return None
    count = len(_whole(sim, array.chains, array.pixels, array.dead_pixels).values)
    last = int(until_s / sim.frame_s)
    if count == 1:
        return None
    of = f"of the {count} in {sim.channel.name}"
    if sim.instant is not None or not last:
        return f"Only instant {sim.instant or 0} {of} was used; --instant takes another."
    return (
        f"The channel changed meanwhile: instants 0 to {min(last, count - 1)} {of} were used, for "
        f"{sim.frame_s:g} s each (sim.frame_s); --instant holds one."
    )


def _whole(sim: SimSection, chains: int, pixels: int | None, dead: Collection[int]) -> Channel:
    assert sim.channel is not None
    path = sim.channel
    if (path / DATABASE).is_file():
        return _of_run(sim, pixels)
    if sim.step is not None:
        raise InputError(f"a step can be taken only from a run's folder, not from {path}")
    if path.is_dir() and not holds_touchstone(path):
        raise InputError(
            f"{path} is not a run's folder: it has no {DATABASE}. Nor does it hold Touchstone "
            "files, such as pixel0.s2p"
        )
    reading = sim.model_dump(include=READING)
    channel = read_channel(path, chains=chains, pixels=pixels, dead_pixels=dead, **reading)
    if sim.snr_db is None:
        mean_db = 10 * np.log10(max(np.mean(np.abs(channel.values) ** 2), 1e-300))
        # A passive network's S21 is below 0 dB however good the link.
        if mean_db < (0 if path.is_dir() or is_touchstone(path) else _HOPELESS_DB):
            warn_once(
                f"|h|^2 is taken as the SNR, and in {path} its mean is only {mean_db:.1f} dB. If "
                "it is a gain such as S21, give the link's mean SNR with --snr-db (or snr_db "
                "under [sim])"
            )
    return channel


def _of_run(sim: SimSection, pixels: int | None) -> Channel:
    assert sim.channel is not None
    channel = run_channel(sim.channel, sim.step)
    if pixels not in (None, sounded := channel.values.shape[2]):
        raise InputError(f"{sim.channel} was sounded on {sounded} pixels, not {pixels}")
    return channel
