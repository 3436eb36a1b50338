"""The relays: what was commanded, and when the contacts followed."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from threading import Lock

from accctl.codebook.wiring import Route
from accctl_sim.emulator.faults import Faults

HISTORY_S = 15.0


class Relays:
    """Relays are numbers. `banks` gives each one's 1-of-n bank, on a device that has banks."""

    def __init__(
        self,
        route_of: Callable[[frozenset[int]], Route],
        banks: Sequence[int] | None,
        faults: Faults,
        relay_s: float,
        settle_s: float,
    ) -> None:
        self._route_of, self._banks, self._faults = route_of, banks, faults
        self._relay_s, self._settle_s = relay_s, settle_s
        self._lock = Lock()
        self._history = deque([(-math.inf, Route())])
        self.commanded: frozenset[int] = frozenset()
        self.done_at = -math.inf  # when the device takes the last move to be complete
        self.operations = self.shorts = 0

    def close(self, relays: Iterable[int], slower_s: float = 0.0) -> None:
        """Close these too. In a bank, each takes the place of the one before."""
        wanted = {self._unit(relay): relay for relay in (*self.commanded, *relays)}
        self.move(wanted.values(), slower_s)

    def move(self, relays: Iterable[int], slower_s: float = 0.0) -> None:
        """Close these and open all others, in one step."""
        wanted = frozenset(relays)
        changes = wanted ^ self.commanded
        if not changes or self._faults.take("ignored-command"):
            return
        if self._faults.take("stuck-relay"):
            stuck = self._unit(min(changes))
            wanted ^= {relay for relay in changes if self._unit(relay) == stuck}
        self.operations += len({self._unit(relay) for relay in wanted ^ self.commanded})
        self._record(wanted, slower_s)

    def lose_power(self) -> None:
        self._record(frozenset(), 0.0)

    def between(self, start: float, end: float) -> list[tuple[float, Route]]:
        """The route at `start`, and those that follow up to `end`, each with its first moment."""
        routes = []
        with self._lock:
            for since, route in reversed(self._history):
                if since <= end:
                    routes.append((since, route))
                if since <= start:
                    break
            return routes[::-1] or [self._history[0]]

    def _unit(self, relay: int) -> int:
        """What moves as one: a bank, or a lone relay."""
        return relay if self._banks is None else self._banks[relay]

    def _record(self, closed: frozenset[int], slower_s: float) -> None:
        route = self._route_of(closed)
        before = Counter(self._history[-1][1].chains)
        self.shorts += sum(n > max(before[chain], 1) for chain, n in Counter(route.chains).items())
        self.commanded = closed
        # The clock is read under the lock, so that no change lands in a span already rendered.
        with self._lock:
            now = time.monotonic()
            self.done_at = max(self.done_at, now + self._relay_s + slower_s)
            self._history.append((self.done_at + self._settle_s, route))
            while self._history[1][0] < now - HISTORY_S:
                self._history.popleft()
