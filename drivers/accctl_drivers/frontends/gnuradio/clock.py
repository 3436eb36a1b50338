"""When each sample would have reached this host, had it waited in no queue.

The clock is a line from sample index to host time, drawn through the earliest arrivals. A message
that comes before the line moves it at once, which can only make samples seem older. A message that
comes after it was queued somewhere, and moves nothing.

A stream can also be late for good: its clock drifts, or it paused, or it lost samples uncounted.
A backlog gains on the line as it drains and such a stream does not, so the line moves later only
after two spells of listening in which the stream was late and gained nothing. A stream
that has kept its nominal pace is given much longer: its lateness is most likely a sender that is
short of processor time, and whose samples are old.
"""

import math
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

SETTLE_LIMIT_S = 1.0  # a new stream that stays fast for so long is taken to be no backlog

_SPELL_S = 0.2
_SILENCE_S = 0.05  # the most that one wait adds to a spell, so that a stall cannot fill it
_GAINING = 0.95  # of the period
_NOMINAL = 0.01  # a measured period this near the bench file's differs only by jitter
_PROBATION_S, _PUNCTUAL_S = 0.6, 0.001  # a stream is trusted once it strays so little in so long
_DRIFT_S = 0.0002  # a spell, which a trusted stream's clock may lose
_GRACE_S = 10.0  # for a trusted stream to catch up


class _Arrival(NamedTuple):
    end: int  # the index after the message's last sample
    time: float


@dataclass
class _Spell:
    start: _Arrival
    best: _Arrival | None = None
    heard_s: float = 0.0
    kept_up: bool = False


class StreamClock:
    def __init__(self, rate_hz: float, end: int, now: float) -> None:
        #: Whether the backlog that was there at connection has drained.
        self.settled = False
        self._nominal_s = self._period_s = 1 / rate_hz
        self._born = now
        self._anchor = self._last = _Arrival(end, now)
        self._spell = _Spell(self._last)
        self._history: list[tuple[_Arrival, int]] = []  # each spell's best arrival and length
        self._probation = self._anchor
        self._punctual_at: float | None = None  # when a trusted stream was last on time

    def first_after(self, time: float) -> int:
        """The index of the first sample that is due at `time` or later."""
        return self._anchor.end + math.ceil((time - self._anchor.time) / self._period_s)

    def observe(self, end: int, now: float, waited: bool) -> None:
        """Samples up to `end` have come. `waited` says that our own queue was empty before."""
        arrival, spell = _Arrival(end, now), self._spell
        if self._lateness(arrival) < 0:
            self._anchor = arrival
        if spell.best is None or self._lateness(arrival) < self._lateness(spell.best):
            spell.best = arrival
        spell.heard_s += min(now - self._last.time, _SILENCE_S)
        spell.kept_up |= waited
        self._last = arrival
        if spell.heard_s < (_SPELL_S if self.settled else _SPELL_S / 2):
            return
        self._spell, samples = _Spell(arrival), end - spell.start.end
        if not spell.kept_up:  # the lateness may be our own
            self._history.clear()
            return
        if not self.settled:
            if samples * self._nominal_s < 1.1 * (now - spell.start.time):
                self._history.clear()
            elif now - self._born < SETTLE_LIMIT_S:
                self._history = [*self._history[-1:], (spell.best, samples)]
                return
            self.settled = True
        self._history = [*self._history[-2:], (spell.best, samples)]
        self._review()

    def _lateness(self, arrival: _Arrival) -> float:
        return arrival.time - self._anchor.time - (arrival.end - self._anchor.end) * self._period_s

    def _review(self) -> None:
        bests = [best for best, _ in self._history]
        periods = [
            self._period_s
            + (self._lateness(new) - self._lateness(old)) / max(new.end - old.end, samples, 1)
            for old, (new, samples) in zip(bests, self._history[1:], strict=False)
        ]
        if not periods or self._awaits_catching_up(min(bests[-2:], key=self._lateness)):
            return
        if periods[-1] < _GAINING * self._period_s and self._lateness(bests[-1]) > 0:
            del self._history[:-1]  # a backlog is draining, and its pace is not the stream's
            return
        if len(periods) == 2:
            # The median moves only if both spells agree, so one pause or jump changes nothing.
            period_s = min(median([self._period_s, *periods]), 2 * self._nominal_s)
            if abs(period_s / self._nominal_s - 1) < _NOMINAL:
                period_s = self._nominal_s
            if period_s > 0:
                self._period_s = period_s
        self._anchor = min([*bests[-2:], self._last], key=self._lateness)
        self._judge()

    def _judge(self) -> None:
        since, now = self._probation, self._anchor.time
        if self._punctual_at is None and now - since.time >= _PROBATION_S:
            strayed_s = now - since.time - (self._anchor.end - since.end) * self._nominal_s
            if abs(strayed_s) < _PUNCTUAL_S and self._period_s == self._nominal_s:
                self._punctual_at = now
            self._probation = self._anchor

    def _awaits_catching_up(self, best: _Arrival) -> bool:
        """For a trusted stream, the line moves no faster than a clock can drift."""
        if self._punctual_at is None:
            return False
        late_s = self._lateness(best)
        if late_s < 3 * _PUNCTUAL_S:
            self._punctual_at = best.time
        elif best.time - self._punctual_at > _GRACE_S:
            self._punctual_at = None
            return False
        self._anchor = self._anchor._replace(time=self._anchor.time + min(late_s, _DRIFT_S))
        return True
