"""The ways the devices can fail, and which of them are due."""

from collections import Counter
from threading import Lock

PROFILES = ("open-ris", "scpi-crosspoint", "scpi-bank", "keithley-tsp", "rs-osp", "mini-circuits")
_BOARD, _INSTRUMENTS = PROFILES[:1], PROFILES[1:]
_SCPI = ("scpi-crosspoint", "scpi-bank", "rs-osp")

#: Each fault, and the profiles that can have it.
FAULTS: dict[str, tuple[str, ...]] = {
    "no-reply": PROFILES,
    "half-line": PROFILES,
    "trickle": PROFILES,
    "endless-line": PROFILES,
    "late-reply": PROFILES,
    "garbage": PROFILES,
    "ignored-command": PROFILES,
    "stuck-relay": PROFILES,
    "reboot": PROFILES,
    "unplug": _BOARD,
    "flipped-digit": _BOARD,
    "ftdi-latency": _BOARD,
    "peer-close": _INSTRUMENTS,
    "refused-port": _INSTRUMENTS,
    "busy": _SCPI,
    "error-entry": (*_SCPI, "keithley-tsp"),
    "stream-gap": PROFILES,
    "stream-stall": PROFILES,
    "stream-restart": PROFILES,
    "stream-malformed": PROFILES,
}

OUTAGE_S = 0.03  # how long a passing fault lasts


class Faults:
    """Faults wait here until a device reaches the point where they can happen."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._due: Counter[str] = Counter()
        self._fired: Counter[str] = Counter()

    def arm(self, name: str) -> None:
        with self._lock:
            self._due[name] += 1

    def take(self, *names: str) -> str | None:
        """The first of these that is due. The caller must now make it happen."""
        with self._lock:
            for name in names:
                if self._due[name]:
                    self._due[name] -= 1
                    self._fired[name] += 1
                    return name
        return None

    def due(self) -> Counter[str]:
        with self._lock:
            return +self._due

    def fired(self) -> Counter[str]:
        with self._lock:
            return self._fired.copy()
