"""A run as CSV, .mat or .npz. docs/export.md describes the columns."""

import csv
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from accctl.errors import InputError, choose
from accctl.records import layout
from accctl.records.cells import csv_cell
from accctl.records.export_arrays import Array, Soundings, table_arrays
from accctl.records.export_tables import TABLES, columns, rows
from accctl.records.reader import Run
from accctl.storage.writing import new_file

FORMAT_VERSION = 2  # 1 wherever `soundings` has no axis of subcarriers


def export(run: Run, path: Path, table: str = "decisions", bom: bool = False) -> dict[str, Any]:
    """Write one table in the format that `path` ends in, and say what was written."""
    table = choose(table, TABLES, "table")
    ending = check_target(path, (".csv", ".mat", ".npz"))
    if bom and ending != ".csv":
        raise InputError("a byte order mark is for .csv files only")
    with new_file(path, replace=True) as stream:
        if ending == ".csv":
            count = _write_csv(stream, run, table, bom)
        else:
            soundings = Soundings(run) if table == "decisions" else None
            arrays = table_arrays(columns(run, table), rows(run, table))
            arrays |= soundings.labels() if soundings else {}
            arrays["format_version"] = np.array(
                FORMAT_VERSION if soundings and soundings.wide else 1
            )
            (_write_mat if ending == ".mat" else _write_npz)(stream, arrays, soundings)
            count = len(arrays["step"])
    return {"file": str(path), "format": ending[1:], "table": table, "rows": count}


def check_target(path: Path, endings: Sequence[str]) -> str:
    """The ending in lower case, if the file may be written."""
    if (ending := path.suffix.lower()) not in endings:
        raise InputError(f"{path} must end in {' or '.join(endings)}")
    for folder in path.resolve().parents:
        owned = folder.name.lower() in (layout.INPUTS, layout.IQ)
        if owned and (folder.parent / layout.DATABASE).exists():
            raise InputError(f"{folder} holds a run's own files; write {path.name} elsewhere")
    return ending


def _write_csv(stream: BinaryIO, run: Run, table: str, bom: bool) -> int:
    names, count = columns(run, table), 0
    text = io.TextIOWrapper(stream, "utf-8-sig" if bom else "utf-8", newline="")
    try:
        writer = csv.writer(text)
        writer.writerow(map(csv_cell, names))
        for row in rows(run, table):
            writer.writerow([csv_cell(row.get(name)) for name in names])
            count += 1
    finally:
        text.detach()  # the stream is its owner's to close
    return count


def _write_npz(stream: BinaryIO, arrays: dict[str, Array], soundings: Soundings | None) -> None:
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)
        if soundings:
            head = {"descr": "<c16", "fortran_order": False, "shape": soundings.shape}
            stored = zipfile.ZipInfo("soundings.npy")  # as it is, since noise does not compress
            with archive.open(stored, "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, head)
                for channel in soundings:
                    member.write(channel.tobytes())


def _write_mat(stream: BinaryIO, arrays: dict[str, Array], soundings: Soundings | None) -> None:
    from scipy.io import savemat

    sizes = {name: array.nbytes for name, array in arrays.items()}
    for name, size in (sizes | {"soundings": soundings.nbytes if soundings else 0}).items():
        if size >= 2**31:
            raise InputError(f"{name} is past the 2 GiB of a .mat variable; export to .npz")
    for name, array in arrays.items():
        if array.dtype.kind == "U":
            arrays[name] = array.astype(object)  # a cell array; a char matrix would pad with spaces
        elif array.dtype.kind == "i" and not name.endswith("_ns"):
            arrays[name] = array.astype(float)  # MATLAB rounds any arithmetic with integers
    savemat(stream, arrays, oned_as="column", do_compression=True)
    if soundings:  # appended as it is: compressing takes two more copies, and gains nothing
        savemat(stream, {"soundings": soundings.whole()})
