"""The `[sim]` table of a bench file."""

from typing import Annotated

from pydantic import Field

from accctl.config.settings import Located, Real, Section, one_of
from accctl.config.values import (
    MAX_SOURCES,
    Amount,
    Angle,
    Angles,
    Decibels,
    Distance,
    Index,
    Level,
    Period,
    Positive,
    Wait,
)

MAX_SIM_SLOTS = 4096


class Echo(Section):
    """A second path of a source. Its level and phase are against the source's, at the origin."""

    source: Index = 0
    angle_deg: Angle
    elevation_deg: Angle | None = None  # the source's, and so is the range
    range_m: Distance | None = None
    level_db: Annotated[Real, Field(ge=-100, le=40)]
    phase_deg: Real = 0.0


class SimSection(Section):
    """`[sim]`: the simulated scene, and the flaws of the simulated hardware."""

    seed: Index = 1
    scene: Annotated[str, one_of("scene", ["paper", "hall"])] = "paper"
    channel: Located | None = None
    emulated: bool = False  # the real drivers reach the emulator
    step: Annotated[Index, Field(lt=2**62)] | None = None
    variable: str | None = None
    axes: str | None = None
    ports: str | None = None
    decimal: Annotated[str, one_of("decimal mark", ["point", "comma"])] | None = None
    instant: Index | None = None
    frame_s: Period = 1.0
    snr_db: Level | None = None
    power_dbm: Annotated[Real, Field(ge=-100, le=100)] = 10.0
    angles_deg: Angles = ()
    elevations_deg: Angles = ()
    echoes: Annotated[tuple[Echo, ...], Field(max_length=MAX_SOURCES)] = ()
    random_angles: bool = False
    speed_m_s: Annotated[Amount, Field(le=1000)] = 0.0
    jump_s: Period | None = None
    blockage_s: Period | None = None
    blockage_db: Amount = 20.0
    churn_s: Period | None = None
    noise_dbfs: Decibels = -60.0
    clipping: bool = False
    frequency_offset_hz: Amount = 0.0
    pixel_gain_db: Annotated[Amount, Field(le=100)] = 0.0
    pixel_phase_deg: Amount = 0.0
    chain_gain_db: Annotated[Amount, Field(le=100)] = 0.0
    chain_phase_deg: Amount = 0.0
    settle_s: Wait = 0.0
    sequence_slots: Annotated[Index, Field(le=MAX_SIM_SLOTS)] = 0
    clock_error: Annotated[Real, Field(ge=-0.5, le=0.5)] = 0.0
    wire_s: Wait = 0.0
    pipeline_s: Wait = 0.0
    compute_s: Wait = 0.0
    ringing_s: Wait = 0.0
    leakage_db: Annotated[Real, Field(lt=0)] | None = None
    dead_pixels: tuple[Index, ...] = ()
    dead_chains: tuple[Index, ...] = ()
    silent_users: tuple[Index, ...] = ()
    source_snr_db: tuple[Level, ...] = ()
    source_hz: tuple[Real, ...] = ()
    source_range_m: tuple[Positive, ...] = ()
    common_offset_hz: Real = 0.0
    linewidth_hz: Amount = 0.0
    interferer_db: Level | None = None
    interferer_hz: Real | None = None
    interferer_deg: Angle = 30.0
    interferer_elevation_deg: Angle = 0.0
    interferer_duty: Annotated[Amount, Field(le=1)] = 1.0
    path_phase_deg: Amount = 0.0
    skew_samples: Annotated[Amount, Field(le=1000)] = 0.0
    dc_db: Level | None = None
    image_db: Annotated[Real, Field(lt=0)] | None = None
    spur_db: Level | None = None
    spur_hz: Real = 0.0
    crosstalk_db: Annotated[Real, Field(lt=0)] | None = None
    compression_db: Level | None = None
    transient_db: Level | None = None
    transient_samples: Positive = 10.0
    chain_noise_db: Annotated[Amount, Field(le=100)] = 0.0
    noise_correlation: Annotated[Amount, Field(lt=1)] = 0.0
    chain_variety: Annotated[Amount, Field(le=1)] = 1.0
    iq_swapped: bool = False
