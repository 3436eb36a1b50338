"""Recorded snapshots: (pixels, samples), or (places, pixels, samples)."""

import zipfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from accctl.arrays import Complexes
from accctl.errors import InputError
from accctl.files.arrays.reader import read_array, read_binary
from accctl.files.arrays.variables import NoVariableError
from accctl.files.text import opened

CAPTURE_VERSION = 1
_AXES = ("places", "pixels", "samples")
_MAX_ROWS = 256


def read_snapshots(
    path: Path, variable: str | None, axes: str | None, decimal: str | None
) -> Complexes:
    """(places, pixels, samples). A vector is one sample on each pixel."""
    data = read_array(path, variable=variable, decimal=decimal)
    if axes is not None:
        names = axes.lower().replace(",", " ").split()
        if len(names) != data.ndim or sorted(names) != sorted(_AXES[-data.ndim :]):
            raise InputError(
                f"{path} is {data.shape}, so --axes orders {','.join(_AXES[-data.ndim :])}"
            )
        data = data.transpose([names.index(name) for name in _AXES[-data.ndim :]])
    elif data.ndim < 3 and max(data.shape, default=1) == data.size:
        data = data.reshape(-1, 1)
    elif data.ndim > 1 and data.shape[-2] > data.shape[-1] > 1:
        order = "places," * (data.ndim == 3)
        raise InputError(
            f"{path} is {data.shape}, which would be more pixels than samples; say which is meant "
            f"with --axes {order}samples,pixels or --axes {order}pixels,samples"
        )
    if data.ndim == 2:
        data = data[None]
    if data.ndim != 3 or not 2 <= data.shape[1] <= _MAX_ROWS:
        raise InputError(
            f"{path} is read as {data.shape} (places, pixels, samples), but 2 to {_MAX_ROWS} "
            "pixels are needed; --axes gives another order"
        )
    return data


def read_stamp(path: Path) -> tuple[list[int] | None, list[int] | None, bool, list[str]]:
    """What `accctl capture` saved: pixels, chains, whether it calibrated, and warning codes."""
    with _stamp_of(path) as stored:
        if not {"format_version", "pixels", "chains", "calibration"} <= set(stored):
            return None, None, False, []
        if stored["format_version"] > CAPTURE_VERSION:
            raise InputError(
                f"{path} has capture format {stored['format_version']}; upgrade accctl"
            )
        if not stored["pixels"].size:
            raise InputError(f"{path} was captured with no pixel set")
        return (
            stored["pixels"].tolist(),
            stored["chains"].tolist(),
            bool(stored["calibration"].item()),
            str(stored.get("warnings", "")).split(),
        )


def write_capture(stream: BinaryIO, ending: str, capture: dict[str, Any]) -> None:
    """As ".npz" or ".mat", or the samples alone as ".npy". Its warnings are codes, as text."""
    stored: dict[str, Any] = capture | {"format_version": CAPTURE_VERSION}
    if ending == ".npy":
        np.save(stream, stored["samples"])
    elif ending == ".npz":
        np.savez(stream, **stored)
    else:
        from scipy.io import savemat

        # Doubles, since MATLAB rounds all arithmetic on an integer, such as pixels * spacing.
        stored |= {key: np.array(stored[key], float) for key in ("pixels", "chains", "shape")}
        stored["samples"] = stored["samples"].astype(complex)
        # Text in a .mat file is never read back, so what `read_stamp` needs is in numbers too.
        stored["calibrated"] = float(bool(stored["calibration"]))
        stored["warning_bytes"] = np.frombuffer(stored["warnings"].encode(), np.uint8)
        savemat(stream, stored)


def _stamp_of(path: Path) -> AbstractContextManager[Mapping[str, Any]]:
    if path.suffix.lower() != ".mat":
        return np.load(path, allow_pickle=False) if zipfile.is_zipfile(path) else nullcontext({})
    stamp: dict[str, Any] = {}
    with opened(path) as file, suppress(NoVariableError):
        for name in ("format_version", "calibrated", "warning_bytes", "pixels", "chains"):
            file.seek(0)
            if (stored := read_binary(file, ".mat", name)) is None:
                return nullcontext({})
            stamp[name] = stored.array.real.ravel().astype(int)
        stamp["format_version"] = stamp["format_version"].max(initial=0)
        stamp["calibration"] = stamp["calibrated"].any()
        stamp["warnings"] = stamp["warning_bytes"].astype(np.uint8).tobytes().decode("latin-1")
    return nullcontext(stamp)
