"""What a strategy says and hears.

A strategy is a generator. It yields a Batch of all the probes that it can name at once, is sent
their measurements in the same order, and returns a Choice. Its last probe is the chosen pixel set,
so the choice is set and freshly measured.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from accctl.arrays import Bools, Complexes
from accctl.codebook import Codebook
from accctl.codebook.wiring import Wiring
from accctl.dsp.flags import Flag
from accctl.training.objective import Measurement, Objective

Result = TypeVar("Result")


@dataclass(frozen=True)
class Batch:
    """Pixel sets to dwell on, each ascending."""

    sets: Sequence[tuple[int, ...]]
    stage: str  # names the part of the strategy in events
    samples: int | None = None  # of each dwell; None: the objective's usual number
    unbroken: bool = False  # as one run of a sequencer; if that cannot be, no measurement comes


@dataclass(frozen=True)
class Choice(Generic[Measurement]):
    """A strategy's result."""

    pixels: tuple[int, ...]
    measurement: Measurement
    flags: list[Flag] = field(default_factory=list)
    sounded: Complexes | None = None  # (subcarriers, pixels, users), if all pixels were sounded
    #: The codes of warnings that this training could not have given, though the flaw were there.
    untested: Sequence[str] = ()
    #: The share of the scene that changed between the dwells and the check, and the time between.
    staleness: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Problem(Generic[Measurement]):
    """All that a strategy may know beforehand. The simulator's true channel is no part of it."""

    codebook: Codebook
    wiring: Wiring
    routable: Bools  # one a codeword
    objective: Objective[Measurement]
    most_samples: int  # of one capture
    draws: int
    seed: int  # the bench's
    stream: int = 0  # numbers this training's randomness
    spare_dwells: float = np.inf  # that the relays can afford beyond the strategy's own
    held: tuple[int, ...] = ()  # the pixels that are set
    margin: float = 0.0  # the share by which others must be better, where they may stay
    #: From a dwell's samples to the most dwells in one run of a sequencer; 0 where the host paces.
    most_in_a_run: Callable[[int], int] = lambda samples: 0

    hurried: bool = False  # the dwells are so quick that the time to search counts

    @property
    def why_no_codewords(self) -> str | None:
        """None if some can be routed."""
        if self.routable.any():
            return None
        if len(self.codebook):
            return "the wiring and the dead pixels leave none that can be routed"
        if self.wiring.geometry is not None and self.wiring.geometry.rows is None:
            return "scattered positions (array.positions) have no families"
        return "the codebook is empty"

    def random_sets(self) -> list[tuple[int, ...]]:
        rng = np.random.default_rng((self.seed, self.stream))
        return [self.wiring.heaviest(rng.random((self.wiring.pixels,))) for _ in range(self.draws)]


#: A part of a strategy, which dwells and then returns a result.
Probing = Generator[Batch, Sequence[Measurement], Result]
Training = Probing[Measurement, Choice[Measurement]]


@dataclass(frozen=True)
class Strategy:
    """A way to choose pixels, and what it costs."""

    run: Callable[[Problem[Any]], Training[Any]]
    dwells: Callable[[Problem[Any]], tuple[int, int]]  # the fewest and most, the check included
    refusal: str | None = None  # why it cannot run on this bench, following its name
    stored_values: int = 0  # of each pixel, in the sounding that it leaves
    needs_codewords: bool = False  # it chooses among them alone


def probe(
    pixels: tuple[int, ...], stage: str, samples: int | None = None
) -> Probing[Measurement, Measurement]:
    """One dwell."""
    (measurement,) = yield Batch([pixels], stage, samples)
    return measurement


def check(pixels: tuple[int, ...]) -> Training[Measurement]:
    """Set the winner and measure it afresh: the best of many noisy scores is too high."""
    (measurement,) = yield Batch([pixels], "check")
    return Choice(pixels, measurement)
