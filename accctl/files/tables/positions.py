"""A table of positions: a row for each pixel."""

from pathlib import Path

from accctl.arrays import Floats
from accctl.errors import InputError


def read_positions(path: Path, pixels: int | None, wavelength_m: float) -> Floats:
    """(pixels, 3): x, y and z in metres."""
    import numpy as np

    from accctl.files.tables.integers import data_rows

    rows = [cells for _, cells in data_rows(path) if not cells[0][0].isalpha()]
    try:
        table = np.array(rows, float)
    except ValueError:
        raise InputError(f"{path} is not a table of x, y and z in metres") from None
    if table.shape[1:] != (3,) or pixels not in (None, len(table)):
        raise InputError(f"{path} needs x, y and z for each pixel")
    return table
