"""Raw samples as SigMF: one channel a chain, and one capture a dwell."""

import json
import os
import zlib
from collections import deque
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from accctl.arrays import Complexes
from accctl.config.bench import BenchConfig
from accctl.dsp.snapshot import Snapshot
from accctl.errors import InputError
from accctl.storage.writing import new_file

_ITEM = np.dtype("<c8")
_EPOCH = datetime.fromtimestamp(0, UTC)


class IqWriter:
    """One recording. It counts only once `finish` has written its metadata."""

    def __init__(self, stem: Path, config: BenchConfig) -> None:
        stem.parent.mkdir(exist_ok=True)
        self._stem, self._config = stem, config
        self._data = stem.with_suffix(".sigmf-data").open("wb", buffering=0)
        self._captures: list[dict[str, Any]] = []
        self._length = self._written = 0
        self._checksums = deque[int]()  # of the snapshots that are added and not yet noted

    def add(self, snapshots: list[Snapshot]) -> None:
        """In one write, since each has to win the GIL back from the bench."""
        blocks = [_stored(snapshot) for snapshot in snapshots]
        self._data.seek(self._written)  # a retry writes over what a full disk took
        left = memoryview(b"".join(blocks))
        while left:  # a nearly full disk takes part of a write before it refuses
            left = left[self._data.write(left) :]
        self._written += sum(map(len, blocks))
        self._checksums.extend(map(zlib.crc32, blocks))

    def finish(self) -> None:
        if not self._data.closed:  # it is on a retry
            os.fsync(self._data.fileno())
            self.close()
        head = {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:sample_rate": self._config.frontend.sample_rate_hz,
            "core:num_channels": self._config.array.chains,
            "core:recorder": "accctl",
            "core:extensions": [{"name": "accctl", "version": "1.0.0", "optional": True}],
        }
        meta = {"global": head, "captures": self._captures, "annotations": []}
        with new_file(self._stem.with_suffix(".sigmf-meta"), replace=True) as stream:
            stream.write(json.dumps(meta).encode())

    def close(self) -> None:
        self._data.close()

    def note(self, dwell: dict[str, Any], samples: int) -> tuple[int, int]:
        """Describe the next of the added snapshots. Returns where it starts, and its checksum."""
        # SigMF wants the time of the first sample, and a dwell has that of its last.
        span_ns = round(1e9 * (samples - 1) / self._config.frontend.sample_rate_hz)
        taken = _EPOCH + timedelta(microseconds=(dwell["captured_ns"] - span_ns + 500) // 1000)
        start, self._length = self._length, self._length + samples
        self._captures.append(
            {
                "core:sample_start": start,
                "core:frequency": self._config.array.carrier_hz,
                "core:datetime": taken.isoformat(timespec="microseconds").replace("+00:00", "Z"),
                "accctl:mask": dwell["mask"],
                "accctl:pixels": dwell["pixels"],
                "accctl:chains": dwell["chains"],
            }
        )
        return start, self._checksums.popleft()


def checksum(snapshot: Snapshot) -> int:
    return zlib.crc32(_stored(snapshot))


def _stored(snapshot: Snapshot) -> bytes:
    rows = snapshot.samples.astype(_ITEM, copy=False)
    in_order = list(snapshot.chains) == sorted(snapshot.chains)
    return (rows if in_order else rows[np.argsort(snapshot.chains)]).T.tobytes()


def remove(stem: Path) -> None:
    """Clear away a recording whose part was never committed."""
    for path in stem.parent.glob(f"*{stem.name}.*"):
        path.unlink()


def read(stem: Path, start: int, samples: int, chains: list[int]) -> Complexes:
    """(pixels, samples), where `chains` is the chain of each pixel."""
    path, count = stem.with_suffix(".sigmf-data"), samples * len(chains)
    try:
        data = np.fromfile(path, _ITEM, count, offset=start * len(chains) * _ITEM.itemsize)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if len(data) < count:
        raise InputError(f"{path} is shorter than the run says")
    return data.reshape(samples, -1).T[chains]
