"""The link to the front-end, and the bench's clock."""

import time
from typing import cast

from accctl.arrays import Complexes
from accctl.bench.devices import Frontend, Recording, Simulated, Streamer
from accctl.bench.link import Link
from accctl.config.abilities import FrontendAbilities, abilities_of
from accctl.dsp.flags import Flag


class FrontendLink(Link):
    """Captures and recordings, with the driver's doubts about them as flags."""

    def __init__(self, frontend: Frontend) -> None:
        super().__init__("frontend", frontend)
        self._frontend = frontend
        self.abilities = abilities_of(frontend, FrontendAbilities)
        self.simulator = cast(Simulated, frontend) if self.abilities.simulator else None

    @property
    def now_s(self) -> float:
        """The host's monotonic clock, or a simulator's own."""
        return time.monotonic() if self.simulator is None else self.simulator.now_s

    @property
    def flags(self) -> tuple[Flag, ...]:
        """Of the last samples."""
        doubt = getattr(self._frontend, "doubt", None)  # optional, in docs/testing.md
        if isinstance(doubt, Flag):
            return (doubt,)
        return (Flag("unsteady-stream", doubt),) if doubt else ()

    def wait(self, seconds: float) -> None:
        (time.sleep if self.simulator is None else self.simulator.advance)(seconds)

    def capture(self, samples: int, wait_s: float) -> Complexes:
        return self.call(self._frontend.capture, samples, wait_s)

    def record(self, most_samples: int) -> Recording:
        return self.call(cast(Streamer, self._frontend).record, most_samples)
