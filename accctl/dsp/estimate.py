"""A channel estimate, which is all that the scoring of rates sees of a snapshot."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.dsp.flags import Flag
from accctl.dsp.snapshot import Snapshot
from accctl.finding import Finding


@dataclass(eq=False, slots=True)  # one a dwell, and freezing would triple the time to make it
class ChannelEstimate:
    """Rows follow the snapshot's; a row that could not be used holds zeros."""

    values: Complexes  # (subcarriers, rows, users), over the noise: |h|^2 is the SNR of a sample
    variance: float  # of the error in an entry of `values`
    noise: Floats  # each row's noise amplitude, in the front-end's units
    peaks: Floats  # each row's largest I or Q value, likewise
    heard: Bools  # a user
    pixels: tuple[int, ...]
    chains: tuple[int, ...]
    clock_s: float
    position: int  # in samples; it counts only within one run of a sequencer
    length: int  # of the snapshot, in samples
    flags: list[Flag]
    details: Mapping[str, Floats]  # the estimator's own keys in a decision
    frequencies: Floats  # of each user's pilot, in radians a sample
    #: (rows, signals), over the noise: foreign signals that the combiners must reject.
    interference: Complexes | None = None
    independent: float = 1.0  # how many of the subcarriers have errors of their own
    steady: bool = False  # from a network analyser: its phases hold, and its noise is a stated one

    @property
    def centre(self) -> Complexes:
        """(rows, users) on the middle subcarrier."""
        values: Complexes = self.values[len(self.values) // 2]
        return values


class ChannelEstimator(ABC):
    """Turns what the users send into channel estimates. It may learn from snapshot to snapshot."""

    users: int
    #: Where its values lie, from the carrier. Tones stand for one subcarrier at 0.
    subcarriers_hz: Floats = np.zeros(1)
    #: The users' phases hold from dwell to dwell, so a sounding needs no anchors.
    steady = False
    #: Its users are heard at different frequencies, so chains that differ in delay spoil a rate.
    minds_skew = False
    #: How late each chain is. If it is set, estimates are as if the chains were aligned.
    skew_samples: Floats | None = None

    @property
    def untested(self) -> list[str]:
        """The codes of warnings that these pilots could never give, though the flaw were there."""
        return []

    def begin(self) -> None:
        """Forget what earlier snapshots have taught."""
        return

    def hear_receiver(self, snapshot: Snapshot) -> None:
        """Learn the receiver's own offsets, from a snapshot with every pixel open."""
        return

    @abstractmethod
    def estimate(self, snapshot: Snapshot) -> ChannelEstimate: ...

    def estimate_all(self, snapshots: Sequence[Snapshot]) -> list[ChannelEstimate]:
        """Of the slots of one run."""
        return [self.estimate(snapshot) for snapshot in snapshots]

    def findings(self, estimates: Sequence[ChannelEstimate]) -> Iterator[Finding]:
        """What the doctor says of the transmitters, after one pass of the array."""
        yield from ()
