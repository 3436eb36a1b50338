"""Waveforms for transmitters, in the formats that their tools read."""

import json
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path

import numpy as np

from accctl.arrays import Complexes
from accctl.errors import InputError
from accctl.storage.writing import new_file

_SIGMF = (".sigmf", ".sigmf-meta", ".sigmf-data")
_NOT_RAW = (".npz", ".csv", ".tsv", ".txt", ".wav", ".xlsx", ".h5", ".hdf5", ".json", ".toml")


def write_waveforms(
    path: Path, rows: Complexes, sample_rate_hz: float, carrier_hz: float
) -> list[Path]:
    """(users, samples), by the path's ending. No file is written unless all of them can be."""
    contents = _contents(path, rows.astype("<c8"), sample_rate_hz, carrier_hz)
    with ExitStack() as stack:
        for file, content in contents.items():
            stack.enter_context(new_file(file)).write(content)
    return list(contents)


def _contents(
    path: Path, rows: Complexes, sample_rate_hz: float, carrier_hz: float
) -> dict[Path, bytes]:
    ending, stream = path.suffix.lower(), BytesIO()
    if ending in _NOT_RAW or path.is_dir():
        raise InputError(f"cannot write {path}; end its name in .npy, .mat, .sigmf-meta or .cf32")
    if ending == ".npy":
        np.save(stream, rows)
        return {path: stream.getvalue()}
    if ending == ".mat":
        from scipy.io import savemat

        savemat(stream, {"pilots": rows, "sample_rate_hz": sample_rate_hz})
        return {path: stream.getvalue()}
    contents, digits = {}, len(str(len(rows) - 1))
    for user, row in enumerate(rows):
        stem = f"{path.stem}-user{user:0{digits}}"
        if ending not in _SIGMF:
            contents[path.with_name(stem + path.suffix)] = row.tobytes()
            continue
        head = {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:sample_rate": sample_rate_hz,
            "core:recorder": "accctl",
            "core:description": f"The pilot of user {user}, to be played in a loop",
        }
        capture = {"core:sample_start": 0, "core:frequency": carrier_hz}
        meta = {"global": head, "captures": [capture], "annotations": []}
        contents[path.with_name(f"{stem}.sigmf-meta")] = json.dumps(meta, indent=2).encode()
        contents[path.with_name(f"{stem}.sigmf-data")] = row.tobytes()
    return contents
