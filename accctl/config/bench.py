"""The bench file. docs/bench-file.md describes every key."""

from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import AfterValidator, Field, model_validator

from accctl import plugins
from accctl.codebook import FAMILIES, PAPER_FAMILIES, Codebook, check_pixels
from accctl.codebook.book import MAX_CHAINS, MAX_PIXELS
from accctl.codebook.wiring import PATTERNS, Wiring
from accctl.config.abilities import is_simulator
from accctl.config.doubts import doubt_spacing, doubt_tones
from accctl.config.settings import (
    Located,
    NameOrPath,
    Program,
    Real,
    Section,
    name_or_path,
    one_of,
    read_toml,
    validate,
)
from accctl.config.sim import SimSection
from accctl.config.values import (
    MAX_SOURCES,
    Address,
    Amount,
    Angle,
    Angles,
    Count,
    Distance,
    Frequency,
    Index,
    Name,
    Positive,
    Timeout,
    Wait,
)
from accctl.errors import InputError
from accctl.files.tables.codewords import read_codewords
from accctl.files.tables.counting import Counting
from accctl.files.tables.positions import read_positions
from accctl.files.tables.wiring import read_wiring
from accctl.geometry import Geometry
from accctl.wire.addresses import CONTROL, EVENTS

MAX_CAPTURE_VALUES = 2**22  # chains times samples: 32 MiB of complex64

ESTIMATORS = ("bartlett", "coarray-bartlett", "coarray-music", "ml")

_LIGHT_M_S = 299_792_458.0


class ArraySection(Section):
    """`[array]`: the pixels, the chains, and how they are wired."""

    pixels: Annotated[Count, Field(le=MAX_PIXELS)]
    chains: Annotated[Count, Field(le=MAX_CHAINS)]
    rows: Count | None = None
    positions: Located | None = None
    carrier_hz: Frequency = 3.5e9
    spacing_wavelengths: Annotated[Real, Field(ge=1e-3, le=1e3)] = 0.5
    wiring: Annotated[NameOrPath, name_or_path("wiring", PATTERNS)] = "full"
    tables_count_from: Annotated[Index, Field(le=1)] | None = None
    dead_pixels: tuple[Index, ...] = ()

    @model_validator(mode="after")
    def _fewer_chains(self) -> Self:
        if self.chains > self.pixels:
            raise ValueError(f"{self.chains} chains are more than the {self.pixels} pixels")
        return self

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.positions is not None and self.rows is not None:
            raise ValueError("rows makes a grid, and positions names a table; give only one")
        if self.positions is not None and self.spacing_wavelengths != 0.5:
            raise ValueError("positions gives every distance, so leave spacing_wavelengths out")
        if self.pixels % (self.rows or 1):
            raise ValueError(f"{self.pixels} pixels do not fill {self.rows} equal rows")
        doubt_spacing(self.spacing_wavelengths, self.wavelength_m)
        return self

    @property
    def _counting(self) -> Counting:
        return Counting(self.tables_count_from, self.dead_pixels)

    @property
    def wavelength_m(self) -> float:
        return _LIGHT_M_S / self.carrier_hz

    @cached_property
    def geometry(self) -> Geometry:
        rows, wavelength_m = self.rows or 1, self.wavelength_m
        if self.positions is None:
            return Geometry.grid(rows, self.pixels // rows, self.spacing_wavelengths, wavelength_m)
        positions_m = read_positions(self.positions, self.pixels, wavelength_m)
        return Geometry.table(positions_m, wavelength_m)

    def as_map(self) -> dict[str, Any]:
        """For clients, which cannot read a table of positions themselves."""
        keys = self.model_dump(mode="json", exclude={"tables_count_from"})
        if self.positions is None:
            return keys
        return keys | {
            "positions_wavelengths": self.geometry.positions_wavelengths.round(4).tolist()
        }


class CodebookSection(Section):
    """`[codebook]`: the pixel sets worth trying."""

    families: tuple[Annotated[str, one_of("family", FAMILIES)], ...] = PAPER_FAMILIES
    modules: Count = 4
    file: Located | None = None


class DriverSection(Section):
    """A device's table. A key that only one driver knows belongs in that driver's `options`."""

    driver: Name = "sim"
    options: dict[str, Any] = Field(default_factory=dict)


class SwitchSection(DriverSection):
    """`[switch]`: how to reach the switch, and how to spare its relays."""

    port: str | None = None  # a serial port, or a VISA resource name
    profile: Annotated[NameOrPath, name_or_path("profile")] | None = None
    baud: Count | None = None
    visa_library: Program = "@py"
    identity: str | None = None  # text that the device's identity must contain
    timeout_s: Timeout | None = None
    settle_s: Wait | None = None
    readback: Annotated[str, one_of("readback", ["always", "decisions", "never"])] = "always"
    max_rate_hz: Annotated[Real, Field(ge=0.01)] | None = None
    relay_budget: Count | None = None
    relay_file: Located | None = None
    sequences: bool = True


class FrontendSection(DriverSection):
    """`[frontend]`: how to reach and tune the radio."""

    sample_rate_hz: Frequency = 1e6
    full_scale: Positive | None = None
    address: str | None = None  # a ZeroMQ address, a radio's device arguments, or an analyser's
    profile: Annotated[NameOrPath, name_or_path("profile")] | None = None
    timeout_s: Timeout = 2.0
    socket: Annotated[str, one_of("socket", ["pub", "push"])] = "pub"
    tags: bool = True
    latency_s: Wait = 0.1
    channels: tuple[Index, ...] | None = None  # the radio's channel for each chain
    gain_db: Real | None = None
    antenna: str | None = None
    clock_source: str | None = None
    time_source: str | None = None


class PilotsSection(Section):
    """`[pilots]`: what the users send."""

    tones_hz: tuple[Real, ...] | None = None
    users: Count | None = None
    comb: Annotated[str, one_of("comb", ["symmetric", "offset"])] = "symmetric"
    samples: Count | None = None
    bandwidth_hz: Frequency | None = None
    offset_ppm: Annotated[Amount, Field(le=1000)] = 2.0

    @model_validator(mode="after")
    def _one_count(self) -> Self:
        if self.tones_hz is not None and self.users not in (None, len(self.tones_hz)):
            raise ValueError(f"users is {self.users}, but tones_hz lists {len(self.tones_hz)}")
        if self.tones_hz is not None and self.bandwidth_hz is not None:
            raise ValueError("bandwidth_hz takes the place of tones_hz; give users with it")
        return self

    @property
    def count(self) -> int | None:
        return self.users if self.tones_hz is None else len(self.tones_hz)


class TrainingSection(Section):
    """`[training]`: what to maximise, and how."""

    objective: Annotated[str, AfterValidator(partial(plugins.known, "objective"))] = "sum-rate"
    strategy: Name = "two-stage"
    weights: tuple[Annotated[Amount, Field(le=1e9)], ...] | None = None
    draws: Annotated[Count, Field(le=100_000)] = 1000

    @model_validator(mode="after")
    def _weights_with_their_objective(self) -> Self:
        if (self.objective == "weighted-sum-rate") != (self.weights is not None):
            raise ValueError('weights and objective = "weighted-sum-rate" need each other')
        if self.weights is not None and not any(self.weights):
            raise ValueError("at least one weight must be above 0")
        return self


class AnglesSection(Section):
    """`[angles]`: what is known of the sources."""

    sources: Annotated[Count, Field(le=MAX_SOURCES)] | None = None
    snapshots: Count = 1000
    estimator: Annotated[str, one_of("estimator", ESTIMATORS)] = "coarray-bartlett"
    beacons_deg: Angles = ()
    field_deg: tuple[Angle, Angle] = (-90.0, 90.0)
    elevation_deg: tuple[Angle, Angle] = (-90.0, 90.0)
    range_m: tuple[Distance, Distance] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("field_deg", "elevation_deg"):
            if getattr(self, key)[0] >= getattr(self, key)[1]:
                raise ValueError(f"{key} goes from the lower angle to the higher")
        if self.range_m is not None and self.range_m[0] >= self.range_m[1]:
            raise ValueError("range_m goes from the least range to the most")
        if self.sources is not None and len(self.beacons_deg) > self.sources:
            raise ValueError(
                f"sources is {self.sources}, but there are {len(self.beacons_deg)} beacons"
            )
        return self

    @property
    def count(self) -> int | None:
        return self.sources or len(self.beacons_deg) or None


class CalibrationSection(Section):
    """`[calibration]`: where it is kept, and for how long it holds."""

    file: Located | None = None
    max_age_s: Positive = 8 * 3600.0


class RecoverySection(Section):
    """`[recovery]`: how long to wait for a lost device."""

    patience_s: Annotated[Real, Field(ge=0, le=86400)] = 10.0


class OnlineSection(Section):
    """`[online]`: when the online loop trains again."""

    check_s: Annotated[Real, Field(ge=0, le=3600)] = 0.1
    retrain_s: Amount = 600.0
    drop: Annotated[Real, Field(gt=0, le=1)] = 0.05
    change: Annotated[Real, Field(gt=0, le=1)] = 0.5
    patience: Count = 3
    margin: Annotated[Amount, Field(le=1)] = 0.01
    track: bool = False


class RecordsSection(Section):
    """`[records]`: where work is recorded."""

    folder: Located | None = None
    iq: bool = False


class ServiceSection(Section):
    """`[service]`: where the daemon listens, and for whom."""

    control: Address = CONTROL
    events: Address = EVENTS
    metrics: Address | None = None
    keys: Located | None = None
    insecure: bool = False
    label: Annotated[str, Field(max_length=200)] = ""


class BenchConfig(Section):
    """A bench file: one attribute for each of its tables, and in those one for each key."""

    array: ArraySection
    codebook: CodebookSection = Field(default_factory=CodebookSection)
    switch: SwitchSection = Field(default_factory=SwitchSection)
    frontend: FrontendSection = Field(default_factory=FrontendSection)
    pilots: PilotsSection = Field(default_factory=PilotsSection)
    training: TrainingSection = Field(default_factory=TrainingSection)
    angles: AnglesSection = Field(default_factory=AnglesSection)
    calibration: CalibrationSection = Field(default_factory=CalibrationSection)
    recovery: RecoverySection = Field(default_factory=RecoverySection)
    online: OnlineSection = Field(default_factory=OnlineSection)
    sim: SimSection = Field(default_factory=SimSection)
    records: RecordsSection = Field(default_factory=RecordsSection)
    service: ServiceSection = Field(default_factory=ServiceSection)

    @model_validator(mode="after")
    def _likely_tones(self) -> Self:
        doubt_tones(self.pilots.tones_hz or (), self.frontend.sample_rate_hz)
        return self

    @classmethod
    def load(cls, path: Path | str) -> "BenchConfig":
        return validate(cls, read_toml(Path(path)), str(path), Path(path).parent)

    @classmethod
    def of(cls, **tables: dict[str, Any]) -> "BenchConfig":
        """A bench from tables as they would stand in the file."""
        return validate(cls, tables, "bench")

    def changed(self, values: dict[str, Any], folder: Path = Path()) -> "BenchConfig":
        """A copy with keys such as "training.strategy" replaced."""
        tables = self.model_dump(exclude_unset=True)
        for key, value in values.items():
            table, _, name = key.strip().lower().partition(".")
            tables.setdefault(table, {})[name] = value
        return validate(BenchConfig, tables, "bench", folder)

    @property
    def simulated(self) -> bool:
        drivers = {"switch driver": self.switch.driver, "front-end driver": self.frontend.driver}
        return self.sim.emulated or any(is_simulator(*driver) for driver in drivers.items())

    def to_toml(self) -> str:
        """The keys that were given, with absolute paths."""
        return tomli_w.dumps(self.model_dump(mode="json", exclude_unset=True, exclude_none=True))

    def build_wiring(self) -> Wiring:
        array = self.array
        if isinstance(array.wiring, str):
            return Wiring.pattern(
                array.wiring, array.pixels, array.chains, array.dead_pixels, array.geometry
            )
        wired, channels = read_wiring(array.wiring, array.pixels, array.chains, array._counting)
        return Wiring(wired, channels, array.dead_pixels, array.geometry)

    def build_codebook(self) -> Codebook:
        array, file, grid_rows = self.array, self.codebook.file, self.array.geometry.rows
        families = self.codebook.families if grid_rows else ()  # scattered positions have none
        book = Codebook.build(
            array.pixels, array.chains, self.codebook.modules, families, grid_rows or 1
        )
        if file is None:
            return book
        rows = read_codewords(file, array.pixels, array._counting)
        for line, pixels in rows:
            try:
                check_pixels(pixels, array.pixels, array.chains)
            except InputError as error:
                raise InputError(f"{file}, line {line}: {error}") from None
        return book.with_own(pixels for _, pixels in rows)


def on_simulator(config: BenchConfig) -> BenchConfig:
    """The same bench with the default drivers, which need no device.

    A front-end with a profile stays, since only it can say what its samples mean.
    """
    defaults = DriverSection().model_dump()
    tables = ("switch",) if config.frontend.profile else ("switch", "frontend")
    return config.changed({f"{t}.{key}": defaults[key] for t in tables for key in defaults})
