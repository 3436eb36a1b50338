"""Copies of the files that a bench names, so that a run's folder is enough to repeat it."""

import hashlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from accctl.config.bench import BenchConfig
from accctl.errors import InputError
from accctl.files.text import split_sheet
from accctl.files.writing import channel_bytes
from accctl.records.channels import READING, sim_channel
from accctl.storage.writing import new_file

Tables = dict[str, dict[str, Any]]


def effective(config: BenchConfig, fixed: Tables | None = None) -> tuple[Tables, dict[str, bytes]]:
    """Every key with its value, and the files by the names that now stand for their paths."""
    tables = config.model_dump(exclude_none=True, exclude={"service", "records"})
    tables["switch"].pop("relay_file", None)
    if "readback" not in config.switch.model_fields_set:
        del tables["switch"]["readback"]  # written out, it would insist on a profile that has one
    if config.calibration.file and not config.calibration.file.exists():
        del tables["calibration"]["file"]  # a daemon that has yet to calibrate
    tables, files = tables | (fixed or {}), {}
    for table, key, path in list(_paths(tables)):
        path, sheet = split_sheet(path)
        if path.is_dir():
            content, name = _gathered(config)
            for taken in (*READING, "step", "instant"):
                table.pop(taken, None)
        else:
            try:
                content, name = path.read_bytes(), path.name
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
        files[name := _stamped(name, content)] = content
        table[key] = name if sheet is None else f"{name}#{sheet}"
    return tables, files


def keep(config: BenchConfig, folder: Path, fixed: Tables) -> Tables:
    """Put the files and the effective bench file into `folder`. `fixed` tables are there."""
    tables, files = effective(config, fixed)
    text = tomli_w.dumps(tables)
    files[_stamped("bench.toml", text.encode())] = text.encode()
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        if not (folder / name).exists():
            with new_file(folder / name) as stream:
                stream.write(content)
    return tables


def _gathered(config: BenchConfig) -> tuple[bytes, str]:
    """The channel of a folder, as one file and its name."""
    array = config.array
    channel = sim_channel(config.sim, array.chains, array.pixels, array.dead_pixels)
    if channel.frequencies_hz is not None or channel.values.shape[1] > 1:
        return channel_bytes(channel, ".npz"), "channel.npz"
    stream = io.BytesIO()  # as released, since a campaign resumes only on the same bytes
    np.save(stream, channel.values[:, 0])
    return stream.getvalue(), "sounding.npy"


def _paths(tables: Tables) -> Iterator[tuple[dict[str, Any], str, Path]]:
    for table in tables.values():
        yield from ((table, key, value) for key, value in table.items() if isinstance(value, Path))


def _stamped(name: str, content: bytes) -> str:
    stem, ending = Path(name).stem, Path(name).suffix or ".txt"
    return f"{stem}-{hashlib.sha256(content).hexdigest()[:10]}{ending}"
