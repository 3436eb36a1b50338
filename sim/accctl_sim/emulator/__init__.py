"""One simulated scene, served as devices on a pty and on loopback.

The devices follow the makers' protocols and share nothing with the drivers, so that the two can
disagree.
"""

from typing import TYPE_CHECKING

from accctl_sim.emulator.faults import ANALYSERS, FAULTS, PROFILES

if TYPE_CHECKING:
    from accctl_sim.emulator.emulator import Emulator

__all__ = ["ANALYSERS", "FAULTS", "PROFILES", "Emulator"]


def __getattr__(name: str) -> object:
    # Every `accctl` command imports this package, and most must start without NumPy.
    if name == "Emulator":
        from accctl_sim.emulator.emulator import Emulator

        return Emulator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
