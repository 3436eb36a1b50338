"""What the client returns: the wire's maps, whose keys can also be read as typed attributes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from accctl.arrays import Complexes


class _Map(dict[str, Any]):
    if not TYPE_CHECKING:  # so that a type checker still catches a mistyped attribute

        def __getattr__(self, name: str) -> Any:
            try:
                return self[name]
            except KeyError:
                raise AttributeError(name) from None


class Decision(_Map):
    """The outcome of a training: the chosen pixels, and what was measured on them."""

    strategy: str
    objective: str
    pixels: list[int]
    mask: str
    family: str | None
    parameter: int | None
    offset: int | None
    grid_size: list[int]  # these three only for a family's codeword on a grid
    grid_parameters: list[int | None]
    grid_offset: list[int]
    dwells: int
    seconds: float
    age_s: float
    sounding_s: float
    sequenced: int
    sum_rate: float | None
    sinr_db: list[float] | None
    subcarriers_hz: list[float] | None
    sinr_db_by_subcarrier: list[list[float]] | None
    angles_deg: list[float] | None
    elevations_deg: list[float | None] | None
    ranges_m: list[float | None] | None
    # Only the angle objective's decisions have these.
    least_ranges_m: list[float | None] | None
    angle_errors_deg: list[float]
    elevation_errors_deg: list[float | None] | None
    range_errors_m: list[float | None] | None
    angle_bounds_deg: list[float]
    elevation_bounds_deg: list[float | None] | None
    range_bounds_m: list[float | None] | None
    echo_of: list[int | None] | None
    echo_levels_db: list[float | None] | None
    echo_level_errors_db: list[float | None] | None
    echo_coherences: list[float | None] | None
    warnings: list[dict[str, str]]
    untested: list[str]
    reason: str
    simulated: bool
    truth: dict[str, Any] | None


class Tracking(_Map):
    """The pace of the online loop, over its latest decisions."""

    decisions_per_s: float
    age_s: float
    sounding_share: float


class Status(_Map):
    """The daemon's state, and the pixels that it holds."""

    state: str
    online: bool
    tracking: Tracking | None
    simulated: bool
    pixels: list[int]
    mask: str
    progress: dict[str, Any] | None
    decision: Decision | None
    fault: dict[str, Any] | None
    storage: list[dict[str, Any]]
    lease: dict[str, Any] | None
    events: str
    boot: str


class Capture(_Map):
    """The samples of one dwell, with their pixels, chains and time."""

    samples: "Complexes"  # (chains, samples); row n is pixel pixels[n]
    pixels: list[int]
    chains: list[int]
    mask: str
    captured_ns: int
    sample_rate_hz: float
    warnings: list[dict[str, str]]
    simulated: bool


@dataclass(frozen=True)
class Event:
    """One published message, and whether any were lost before it."""

    topic: str
    data: dict[str, Any]
    missed: int  # events of this topic lost just before this one
    restarted: bool  # the first event from a restarted daemon
