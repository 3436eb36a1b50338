"""What a driver says of itself, in an attribute `abilities`. The defaults are the cautious ones."""

from dataclasses import dataclass
from typing import TypeVar

from accctl import plugins
from accctl.dsp.sweep import FrequencySweep
from accctl.errors import InputError


@dataclass(frozen=True)
class Abilities:
    """Of either kind of driver."""

    #: It has no device: nothing wears or takes time. Such a front-end is a `Simulated`.
    simulator: bool = False


@dataclass(frozen=True)
class SwitchAbilities(Abilities):
    """Of a switch driver."""

    #: A rough time for switching and reading back, for planning.
    exchange_s: float = 0.0
    #: What to do about a slow exchange, if anything can be done.
    slow_cure: str | None = None
    #: It is a `Sequencer`.
    sequences: bool = False


@dataclass(frozen=True)
class FrontendAbilities(Abilities):
    """Of a front-end driver."""

    #: Each capture waits out `frontend.latency_s`, for want of a clock to gate by.
    waits_latency: bool = False
    #: Its chains come up with other phases each time that it is opened.
    new_phases: bool = False
    #: It is a `Streamer`. Otherwise a sequence is heard in one long `capture`.
    streams: bool = False
    #: It measures the channel itself, and its captures hold these sweeps in place of samples.
    sweep: FrequencySweep | None = None


Kind = TypeVar("Kind", bound=Abilities)


def abilities_of(driver: object, kind: type[Kind]) -> Kind:
    stated = getattr(driver, "abilities", None)
    return stated if isinstance(stated, kind) else kind()


def is_simulator(what: str, name: str) -> bool:
    try:
        return abilities_of(plugins.load(what, name), Abilities).simulator
    except InputError:  # whoever makes the driver reports that
        return False
