"""When each sample would have reached this host, had it waited in no queue.

A message's offset is its arrival less the time that its index stands for. A radio's stream keeps
coming back to one least offset, its floor; a starved sender's wanders, and a backlog's falls. So no
sample is used until a floor has been touched several times. After that, lateness is taken for a
queue, whose samples are old.

A stream that shows no floor is followed at its own pace, if that is allowed. Nothing then tells a
slow stream from a late one, so its captures carry a doubt.
"""

import math
from dataclasses import dataclass

from accctl_drivers.frontends.gnuradio.pace import Pace

_SPELL_S = 0.04  # each spell's least offset is compared with the floor
_TOUCH_S, _TOUCHES = 0.0005, 4
_LATER_TOUCHES = 12  # a stream that has been late for long gets many tries at a false floor
_DRIFT = 0.0005  # between two clocks, of which the host's may be slewing
_JUMP_S = 0.005  # a floor that moves so far was not the true one, or is not now
_PROOF_S = 1.0  # a stream whose floor has stood so long is never followed at another pace
_GRACE_S = 10.0  # for a late stream to come back to its floor


@dataclass
class _Floor:
    offset: float = math.inf
    found_at: float = 0.0
    touched_at: float = 0.0
    touches: int = 1


class StreamClock:
    def __init__(self, rate_hz: float, end: int, now: float, exact: bool) -> None:
        """`exact` says that the stream is known to keep `rate_hz`."""
        self._period_s = 1 / rate_hz
        self._pace = None if exact else Pace(rate_hz, end, now)
        self._floor = _Floor()
        self._steady = self._overflowed = self._lapsed = False
        self._line = self._least = math.inf  # the offset in use, and this spell's least
        self._spell_from = now
        self._doubt: str | None = None

    @property
    def exact(self) -> bool:
        return self._pace is None

    @property
    def settled(self) -> bool:
        """Whether `first_after` can be used."""
        return self._steady or (self._pace is not None and self._pace.settled)

    def first_after(self, time: float) -> int:
        """The index of the first sample that is due at `time` or later."""
        if self._pace and not self._steady:
            return self._pace.first_after(time)
        return math.ceil((time - self._line) / self._period_s)

    def take_doubt(self) -> str | None:
        """Why old samples may have passed for fresh ones since the last call."""
        if self._pace and not self._steady:
            return (
                f"the stream does not keep to frontend.sample_rate_hz (lately about "
                f"{self._pace.rate_hz:.3g} Hz), so a queue in it can pass for fresh samples"
            )
        doubt, self._doubt = self._doubt, None
        return doubt

    def overflowed(self) -> None:
        """The radio lost samples that the index does not count, so its floor will be later."""
        self._floor, self._least, self._overflowed = _Floor(), math.inf, True

    def observe(self, end: int, now: float, waited: bool, skipped: bool = False) -> None:
        """Samples up to `end` have come. `waited` says that our own queue was empty before, and
        `skipped` that the index has jumped ahead."""
        if self._pace:
            self._pace.observe(end, now, waited)
        offset = now - end * self._period_s
        if self._steady and not skipped and (ahead_s := self._line - offset) > _JUMP_S:
            self._steady, self._floor = False, _Floor()
            self._doubt = (
                f"the stream ran {ahead_s * 1e3:.0f} ms ahead of its pace, so it held a queue, "
                "and earlier captures may have been old"
            )
        self._line, self._least = min(self._line, offset), min(self._least, offset)
        if now - self._spell_from >= _SPELL_S:
            self._review(self._least, now)
            self._least, self._spell_from = math.inf, now

    def _review(self, least: float, now: float) -> None:
        floor = self._floor
        highest = floor.offset + _DRIFT * (now - floor.touched_at)
        if least < floor.offset - _TOUCH_S:
            self._floor = _Floor(least, now, now)
        elif least <= highest + _TOUCH_S:
            floor.offset, floor.touched_at = min(least, highest), now
            floor.touches += 1
            if floor.touches >= (_LATER_TOUCHES if self._lapsed else _TOUCHES):
                self._stand_on(floor)
        elif now - floor.touched_at > _GRACE_S:
            self._floor, self._lapsed = _Floor(least, now, now), True
            self._steady &= self.exact

    def _stand_on(self, floor: _Floor) -> None:
        later_s = floor.offset - self._line
        if self._steady and later_s > 2 * _JUMP_S and not self._overflowed:
            self._doubt = (
                f"the stream has stayed {later_s * 1e3:.0f} ms late. That is taken for a pause; "
                "if it is a queue, captures from now on are old"
            )
        self._line, self._steady = floor.offset, True
        self._overflowed = self._lapsed = False
        if floor.touched_at - floor.found_at >= _PROOF_S:
            self._pace = None
