"""Recorded snapshots, and the options that describe them."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from accctl.errors import InputError

if TYPE_CHECKING:
    from accctl.arrays import Complexes, Floats
    from accctl.calibration.file import Calibration
    from accctl.geometry import Geometry

Truth = Annotated[
    str | None, Option(help="The file's variable that holds the true angles at each place.")
]
Places = Annotated[str | None, Option(metavar="FIRST-LAST", help="Use only these places, from 0.")]
Spacing = Annotated[
    float | None, Option(min=0.001, max=1000, help="Between pixels; 0.5 by default.")
]
CarrierHz = Annotated[
    float | None, Option(help="The carrier, which --positions and --range-m need.")
]


class Recording(NamedTuple):
    """Snapshots from a file, and what the file says of them."""

    name: str
    first: int  # the number of its first place in the file
    snapshots: "Complexes"  # (places, rows, samples)
    truth: "Floats | None"  # (places, sources)
    pixels: list[int] | None  # of each row, where the file says
    chains: list[int] | None
    calibrated: bool
    codes: list[str]  # of the warnings when it was captured


def geometry(
    pixels: int,
    spacing: float | None,
    stored: "Calibration | None" = None,
    rows: int | None = None,
    positions: Path | None = None,
    carrier_hz: float | None = None,
    columns: int | None = None,
) -> "Geometry":
    """The array that the options describe, or else the one that was calibrated.

    It has at least `pixels`; a grid without `columns` has exactly so many.
    """
    from dataclasses import replace

    from accctl.config.bench import ArraySection
    from accctl.config.settings import validate
    from accctl.files import read_positions
    from accctl.geometry import Geometry

    wavelength_m = stored.geometry.wavelength_m if stored else None
    if carrier_hz is not None:
        tuned = {"pixels": 1, "chains": 1, "carrier_hz": carrier_hz}
        wavelength_m = validate(ArraySection, tuned, "options").wavelength_m
    if positions is not None:
        if (spacing, rows, columns) != (None, None, None):
            raise InputError("--positions takes the place of a spacing, rows and columns")
        if wavelength_m is None:
            raise InputError("--positions is in metres, so it needs --carrier-hz")
        table = read_positions(positions, None, wavelength_m)
        if len(table) < pixels:
            raise InputError(f"{positions} has {len(table)} positions, too few for {pixels} pixels")
        return Geometry.table(table, wavelength_m)
    if stored is not None and (spacing, rows, columns) == (None, None, None):
        then = stored.geometry
        if then.rows is None and then.wavelength_m and wavelength_m:
            return Geometry.table(then.positions_wavelengths * then.wavelength_m, wavelength_m)
        return replace(then, wavelength_m=wavelength_m)
    rows = 1 if rows is None else rows
    if rows < 1 or (pixels % rows if columns is None else rows * columns < pixels):
        shape = f"{rows} rows" if columns is None else f"{rows} rows of {columns}"
        raise InputError(f"{pixels} pixels do not fit into {shape}")
    return Geometry.grid(rows, columns or pixels // rows, spacing or 0.5, wavelength_m)


def read(
    file: Path,
    variable: str | None,
    axes: str | None,
    decimal: str | None,
    places: str | None,
    truth: str | None,
) -> Recording:
    from accctl.files import read_array
    from accctl.files.arrays.snapshots import read_snapshots, read_stamp

    snapshots = read_snapshots(file, variable, axes, decimal)
    angles: Any = None
    if truth is not None:
        angles = read_array(file, variable=truth).real
        if angles.size % len(snapshots) or abs(angles).max() > 90:
            raise InputError(f"'{truth}' must hold angles in degrees for {len(snapshots)} places")
        angles = angles.reshape(len(snapshots), -1)
    part = slice(0, None)
    if places is not None:
        ends = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", places.strip())
        if not ends or not int(ends[1]) <= int(ends[2] or ends[1]) < len(snapshots):
            raise InputError(
                f"--places takes a range within 0-{len(snapshots) - 1}, not {places!r}"
            )
        part = slice(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return Recording(
        file.name,
        part.start,
        snapshots[part],
        None if angles is None else angles[part],
        *read_stamp(file),
    )
