"""Writing a channel so that it reads back with no options. The ending chooses the format."""

import io
import os
import re
import shutil
from pathlib import Path

import numpy as np

from accctl.errors import InputError
from accctl.files.arrays.channel import Channel, stamped
from accctl.files.arrays.checks import check_size
from accctl.files.text import MAX_TEXT_BYTES, naming
from accctl.files.touchstone.writer import most_bytes, touchstone_text
from accctl.storage.writing import new_file

_ENDING = re.compile(r"(?:\.(?:npz|mat|npy|ts|s([1-9][0-9]*)p))?")


def write_channel(path: Path, channel: Channel) -> None:
    """It appears whole or not at all, and takes no other's place. No ending gives a folder."""
    check_channel_target(path, channel.values.shape, channel.frequencies_hz is not None)
    try:
        if path.suffix:
            with new_file(path) as stream:
                stream.write(channel_bytes(channel, path.suffix.lower()))
        else:
            _write_folder(path, channel)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def check_channel_target(
    path: Path, shape: tuple[int, ...] | None = None, has_frequencies: bool = True
) -> None:
    """Refuse now, before anything is measured, what `write_channel` would refuse.

    `shape` is (time, subcarriers, pixels, users), where that is known.
    """
    ending = path.suffix.lower()
    empty_folder = not ending and path.name and path.is_dir() and not any(path.iterdir())
    if os.path.lexists(path) and not empty_folder:
        raise InputError(f"{path} exists already; choose another name")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: {path.parent} is no folder that you may write to")
    with naming(path):
        if not (known := _ENDING.fullmatch(ending)):
            raise InputError(
                "a channel is written as .npz, .mat, .npy, Touchstone (.ts, or .s20p for 20 "
                "ports) or, with no ending, a folder with a Touchstone file for each pixel"
            )
        if ending not in (".npz", ".mat", ".npy") and not has_frequencies:
            raise InputError("Touchstone needs frequencies, and this channel has none; use .npz")
        if shape is not None:
            check_size(shape)
            _check_room(ending, known[1], shape)


def channel_bytes(channel: Channel, ending: str) -> bytes:
    """The file's content. As .npz, the same channel always gives the same bytes."""
    stream = io.BytesIO()
    if ending == ".npz":
        np.savez(stream, allow_pickle=False, **stamped(channel))
    elif ending == ".mat":
        from scipy.io import savemat

        savemat(stream, stamped(channel))
    elif ending == ".npy":  # a single row would be taken for one user
        np.save(stream, channel.values[0, 0] if channel.values.shape[2] > 1 else channel.values[0])
    else:
        assert channel.frequencies_hz is not None
        version = 2 if ending == ".ts" else 1
        return touchstone_text(channel.values[0], channel.frequencies_hz, version)
    return stream.getvalue()


def _check_room(ending: str, ports: str | None, shape: tuple[int, ...]) -> None:
    instants, subcarriers, pixels, users = shape
    if ending in (".npz", ".mat"):
        return
    if instants > 1:
        raise InputError(f"this format cannot tell {instants} instants apart; use .npz or .mat")
    if ending == ".npy":
        if subcarriers > 1:
            raise InputError(f".npy cannot mark {subcarriers} subcarriers; use .npz or .mat")
    elif ports and int(ports) != pixels + users:
        raise InputError(
            f"{pixels} pixels and {users} users are {pixels + users} ports; "
            f"end the name in .s{pixels + users}p or .ts"
        )
    elif most_bytes(subcarriers, pixels if ending else 1, users) > MAX_TEXT_BYTES:
        raise InputError(
            f"as Touchstone, {pixels} pixels and {users} users at {subcarriers} frequencies could "
            f"pass the limit of {MAX_TEXT_BYTES >> 20} MiB a file; use .npz, .mat or a folder"
        )


def _write_folder(folder: Path, channel: Channel) -> None:
    assert channel.frequencies_hz is not None
    *_, pixels, users = channel.values.shape
    partial = folder.with_name(f".{folder.name}.{os.getpid()}.partial")
    partial.mkdir()
    try:
        for pixel in range(pixels):
            row = channel.values[0, :, pixel : pixel + 1]
            with new_file(partial / f"pixel{pixel}.s{users + 1}p") as stream:
                stream.write(touchstone_text(row, channel.frequencies_hz, 1, pixels_first=False))
        partial.rename(folder)  # which fails if the folder has gained a file meanwhile
    finally:
        shutil.rmtree(partial, ignore_errors=True)
