"""The channel that a bench simulates on: a file, or a sounding from a run."""

import logging
from functools import cache
from pathlib import Path

from accctl.arrays import Complexes
from accctl.config.sim import SimSection
from accctl.errors import InputError
from accctl.files import Channel, read_channel
from accctl.records.reader import Run


def sim_channel(sim: SimSection, chains: int, pixels: int | None) -> Channel:
    assert sim.channel is not None
    if not sim.channel.is_dir():
        if sim.step is not None:
            raise InputError(
                f"a step can be taken only from a run's folder, not from {sim.channel}"
            )
        reading = sim.model_dump(include={"variable", "axes", "decimal"})
        given = read_channel(sim.channel, chains=chains, pixels=pixels, **reading)
        _doubt(given.values, sim.channel, axes_known=bool(sim.axes or pixels))
        return given
    with Run(sim.channel) as run:
        for _, channel in run.soundings(sim.step):
            if pixels not in (None, len(channel)):
                raise InputError(
                    f"{sim.channel} was sounded on {len(channel)} pixels, not {pixels}"
                )
            return Channel(channel[None, None])
    where = "" if sim.step is None else f" at step {sim.step}"
    raise InputError(
        f"{sim.channel} has no sounding{where}; sounded, greedy, refined and random make one"
    )


def _doubt(channel: Complexes, path: Path, axes_known: bool) -> None:
    *_, pixels, users = channel.shape
    if users % 2 == 0 and not channel.imag.any() and channel.real.min() < 0:
        _warn_once(
            f"{path} holds only real numbers, and is read as {users} users. If those are real and "
            "imaginary parts, save complex values, or text headed re1,im1,re2,im2"
        )
    if users > pixels and not axes_known:
        _warn_once(
            f"{path} is read as {pixels} pixels and {users} users. If its axes are in another "
            "order, name them with --axes"
        )


@cache  # however many benches a sweep builds on the file
def _warn_once(words: str) -> None:
    logging.getLogger(__name__).warning(words)
