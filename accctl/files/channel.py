"""A channel from a file of any format, or from a folder of Touchstone files."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from accctl.errors import InputError, choose
from accctl.files.arrays import channel as arrays
from accctl.files.arrays.channel import Channel
from accctl.files.arrays.checks import warn_once
from accctl.files.touchstone import channel as touchstone
from accctl.files.touchstone.network import is_touchstone


def read_channel(
    path: Path,
    *,
    chains: int,
    pixels: int | None = None,
    variable: str | None = None,
    axes: str | None = None,
    decimal: str | None = None,
    ports: str | None = None,
    dead_pixels: Collection[int] = (),
) -> Channel:
    """It must have `pixels` pixels or, where that is not known, at least `chains`.

    `axes` names an array's axes, as in "users,pixels". `ports` names Touchstone's ports, as in
    "S21" or "1-16:17-20". NaN is allowed on `dead_pixels`, and becomes 0. See `read_array` for the
    other options.
    """
    if not path.is_dir() and not is_touchstone(path):
        if ports is not None:
            raise InputError(f"{path} is not Touchstone, so it has no ports; see --axes")
        channel = arrays.read_file(path, chains, pixels, variable, axes, decimal)
        channel = _without_gaps(channel, dead_pixels, path)
        values, users = channel.values, channel.values.shape[3]
        if users % 2 == 0 and not values.imag.any() and values.real.min() < 0:
            warn_once(
                f"{path} holds only real numbers, and is read as {users} users. If those are real "
                "and imaginary parts, save complex values, or text headed re1,im1,re2,im2"
            )
        return channel
    if variable is not None or axes is not None:
        raise InputError(f"{path} is Touchstone, which has no variables or axes; see --ports")
    decimal = decimal and choose(decimal, ("point", "comma"), "decimal mark")
    read = touchstone.read_folder if path.is_dir() else touchstone.read_file
    channel = _without_gaps(read(path, pixels, ports, decimal), dead_pixels, path)
    if not channel.values.any():
        raise InputError(f"{path}: every value is zero")
    count = channel.values.shape[2]
    if count < chains or pixels not in (None, count):
        need = f"the array has {pixels}" if pixels else f"there are {chains} chains"
        fix = "" if path.is_dir() else "; see --ports, or name a folder with a file for each pixel"
        raise InputError(f"{path} gives {count} pixel{'s' * (count > 1)}, but {need}{fix}")
    return channel


def _without_gaps(channel: Channel, dead_pixels: Collection[int], path: Path) -> Channel:
    if not (gaps := np.isnan(channel.values)).any():
        return channel
    pixels = np.flatnonzero(gaps.any(axis=(0, 1, 3))).tolist()
    if len(pixels) == gaps.shape[2]:
        instant, subcarrier, _, user = np.argwhere(gaps)[0]
        raise InputError(
            f"{path} has NaN on every pixel, first at instant {instant}, subcarrier {subcarrier} "
            f"and user {user} (counting from 0); save it without what was not measured"
        )
    if unlisted := [pixel for pixel in pixels if pixel not in dead_pixels]:
        dead = sorted({*pixels, *dead_pixels})
        raise InputError(
            f"{path} has NaN on pixel{'s' * (len(unlisted) > 1)} {', '.join(map(str, unlisted))} "
            f"(counting from 0). To leave dead pixels out, write dead_pixels = {dead} under "
            f"[array], or give --dead-pixels {','.join(map(str, dead))}"
        )
    values = np.where(gaps, 0, channel.values)
    if not values.any():
        raise InputError(f"{path}: every value is zero or NaN")
    return channel._replace(values=values)
