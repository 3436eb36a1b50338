"""The calibration file: JSON, with a format version."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from accctl.arrays import Complexes
from accctl.calibration.check import Residual
from accctl.config.settings import Real, Section, validate
from accctl.config.values import Amount, Count, Decibels, Index, Positive
from accctl.dsp.flags import Flag, as_warnings, listing
from accctl.dsp.gains import Gains
from accctl.errors import InputError
from accctl.files import read_text
from accctl.geometry import Geometry
from accctl.storage.writing import new_file

FORMAT, FORMAT_VERSION = "accctl calibration", 3
_SAME_WAVELENGTHS = 3e-3  # a pixel that has moved less is off by about a degree at most


class Doubt(Section):
    """A warning that a calibration raised of itself."""

    code: str
    message: str


class Calibration(Section):
    """A stored calibration. Gains are those of the hardware: samples are divided by them."""

    format: str
    version: Count
    measured_s: Annotated[Real, Field(ge=0, le=1e11)]  # Unix time
    spacing_wavelengths: Positive | None  # None for a table of positions
    source: dict[str, Any]  # where it was
    tuning: dict[str, Any]  # of the front-end; a change makes the calibration stale
    pixel_gain_db: list[Decibels]
    pixel_phase_deg: list[Real]
    chain_gain_db: list[Decibels]
    chain_phase_deg: list[Real]
    chain_noise_db: list[Decibels]
    # From format 2. A release that cannot warn of a poor calibration must not apply one.
    residual_deg: Amount | None = None  # rms, of what no gains explain on other paths or places
    residual_db: Amount | None = None
    unchecked: list[str] | None = None  # what it had to take on trust
    warnings: list[Doubt] = Field(default_factory=list)
    # From format 3. Before it, every array was a line.
    dead_pixels: list[Index] = Field(default_factory=list)  # then; not measured
    rows: Count | None = None
    positions_m: list[Annotated[list[Real], Field(min_length=3, max_length=3)]] | None = None
    wavelength_m: Positive | None = None
    path_gain_db: list[list[Decibels | None]] | None = None  # by pixel and chain, beyond theirs
    path_phase_deg: list[list[Real | None]] | None = None

    @model_validator(mode="after")
    def _equal_lengths(self) -> Self:
        chains = {len(self.chain_gain_db), len(self.chain_phase_deg), len(self.chain_noise_db)}
        if len(self.pixel_gain_db) != len(self.pixel_phase_deg) or len(chains) > 1:
            raise ValueError("the lists of gains and phases differ in length")
        pixels = len(self.pixel_gain_db)
        if (self.path_gain_db, self.path_phase_deg) != (None, None):
            for table in self.path_gain_db, self.path_phase_deg:
                if len(table or []) != pixels or {len(row) for row in table or []} != chains:
                    raise ValueError("the paths need a gain and a phase for each pixel and chain")
        if self.positions_m is not None:
            if len(self.positions_m) != pixels or self.wavelength_m is None:
                raise ValueError("positions_m needs a row for each pixel, and wavelength_m")
        elif self.spacing_wavelengths is None or pixels % (self.rows or 1):
            raise ValueError("give positions_m, or spacing_wavelengths and rows of equal length")
        return self

    @classmethod
    def of(
        cls,
        gains: Gains,
        geometry: Geometry,
        left: Residual | None,
        flags: list[Flag],
        **facts: Any,
    ) -> "Calibration":
        """`facts` are the remaining fields: `measured_s`, `source`, `tuning`, and so on."""

        def decibels(values: Any) -> Any:
            return (20 * np.log10(np.abs(values))).round(4).tolist()

        def table(values: Any) -> Any:
            return np.where(np.isnan(values), np.array(None), values.round(4)).tolist()

        paths, positions_m = gains.paths, None
        if geometry.rows is None and geometry.wavelength_m:
            positions_m = (geometry.positions_wavelengths * geometry.wavelength_m).tolist()
        facts = {"dead_pixels": []} | facts  # every key is set, so that saving changes no id
        return cls(
            format=FORMAT,
            version=FORMAT_VERSION,
            spacing_wavelengths=geometry.spacing_wavelengths,
            rows=geometry.rows,
            positions_m=positions_m,
            wavelength_m=geometry.wavelength_m,
            path_gain_db=None if paths is None else table(20 * np.log10(np.abs(paths))),
            path_phase_deg=None if paths is None else table(np.angle(paths, deg=True)),
            pixel_gain_db=decibels(gains.pixels),
            pixel_phase_deg=np.angle(gains.pixels, deg=True).round(4).tolist(),
            chain_gain_db=decibels(gains.chains),
            chain_phase_deg=np.angle(gains.chains, deg=True).round(4).tolist(),
            chain_noise_db=decibels(gains.noise),
            residual_deg=round(left.phase_deg, 4) if left else None,
            residual_db=round(left.gain_db, 4) if left else None,
            warnings=[Doubt(**warning) for warning in as_warnings(flags)],
            **facts,
        )

    @classmethod
    def load(cls, path: Path) -> "Calibration":
        try:
            content = json.loads(read_text(path))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{path} is not a calibration file: {error}") from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError(f"{path} is not a calibration file")
        if isinstance(content.get("version"), int) and content["version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has calibration format {content.get('version')}, and this accctl reads "
                f"{FORMAT_VERSION}; upgrade accctl"
            )
        return validate(cls, content, str(path))

    def save(self, path: Path) -> Path | None:
        """An earlier calibration of that name is kept beside it; returns where."""
        kept = None
        if path.exists():
            kept = path.with_stem(f"{path.stem}-{self.load(path).digest}")
            kept.write_bytes(path.read_bytes())
        with new_file(path, replace=True) as stream:
            stream.write(self.model_dump_json(indent=1).encode() + b"\n")
        return kept

    @property
    def digest(self) -> str:
        """Of the keys that the file has, so that a later release's new ones change no id."""
        content = json.dumps(self.model_dump(exclude_unset=True), sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:10]

    @property
    def geometry(self) -> Geometry:
        """Of the array that was calibrated."""
        if self.positions_m is not None:
            assert self.wavelength_m is not None
            return Geometry.table(np.array(self.positions_m), self.wavelength_m)
        assert self.spacing_wavelengths is not None
        rows = self.rows or 1
        columns = len(self.pixel_gain_db) // rows
        return Geometry.grid(rows, columns, self.spacing_wavelengths, self.wavelength_m)

    def check_array(self, geometry: Geometry, chains: int, name: str) -> None:
        """Refuse any array but the one that was calibrated. `name` is the file's."""
        found = len(self.pixel_gain_db), len(self.chain_gain_db)
        pixels = len(geometry.positions_wavelengths)
        if found != (pixels, chains):
            raise InputError(
                f"{name} is for {found[0]} pixels and {found[1]} chains, not {pixels} and {chains}"
            )
        self.check_geometry(geometry, name)

    def check_geometry(self, geometry: Geometry, name: str) -> None:
        """Refuse pixels that lie otherwise than the calibrated ones of the same numbers."""
        then = self.geometry
        if then.rows == geometry.rows == 1:
            same = then.lattice == geometry.lattice
        else:
            old, new = then.positions_wavelengths, geometry.positions_wavelengths
            if geometry.rows is None and then.wavelength_m and geometry.wavelength_m:
                old = old * then.wavelength_m / geometry.wavelength_m  # a new carrier moves none
            moved = old[: len(new)] - new[: len(old)]
            same = bool(np.abs(moved - moved.mean(axis=0)).max() <= _SAME_WAVELENGTHS)
        if not same:
            made, now = _described(then), _described(geometry)
            now = "these positions" if now == made else now
            raise InputError(f"{name} was made with {made}, not {now}; calibrate again")

    def flags(self, pixels: Sequence[int] = (), chains: Sequence[int] = ()) -> list[Flag]:
        """What every result that uses it must say, and one on these pixels and chains."""
        flags = [Flag(doubt.code, doubt.message) for doubt in self.warnings]
        unmeasured = set(self.dead_pixels).intersection(pixels)
        if paths := self.path_gain_db:
            unmeasured |= {p for p, n in zip(pixels, chains, strict=True) if paths[p][n] is None}
        if unmeasured:
            words = (
                f"the calibration did not measure {listing('pixel', sorted(unmeasured))} as "
                "connected here; calibrate again with today's wiring and array.dead_pixels"
            )
            flags.append(Flag("poor-calibration", words))
        return flags

    def gains(self) -> Gains:
        def joined(gains_db: Any, phases_deg: Any) -> Complexes:
            values: Complexes = 10 ** (np.array(gains_db, float) / 20) * np.exp(
                1j * np.deg2rad(np.array(phases_deg, float))
            )
            return values

        return Gains(
            joined(self.pixel_gain_db, self.pixel_phase_deg),
            joined(self.chain_gain_db, self.chain_phase_deg),
            10 ** (np.array(self.chain_noise_db) / 20),
            float(np.deg2rad(self.residual_deg or 0.0)),
            shows_swap=self.unchecked == [],
            paths=joined(self.path_gain_db, self.path_phase_deg) if self.path_gain_db else None,
        )


def _described(geometry: Geometry) -> str:
    if geometry.rows is None:
        return "a table of positions"
    shape = "a line" if geometry.rows == 1 else f"a grid of {geometry.rows} x {geometry.columns}"
    return f"a spacing of {geometry.spacing_wavelengths:g} wavelengths on {shape}"
