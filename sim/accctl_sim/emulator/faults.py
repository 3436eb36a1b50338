"""The ways the devices can fail, and which of them are due."""

from collections import Counter, deque
from copy import copy
from threading import Lock

_INSTRUMENTS = ("scpi-crosspoint", "scpi-bank", "keithley-tsp", "rs-osp", "mini-circuits")
_SEQUENCER = ("sequencer",)
PROFILES = ("open-ris", *_INSTRUMENTS, *_SEQUENCER)
BOARDS = ("open-ris", *_SEQUENCER)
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
    "unplug": BOARDS,
    "flipped-digit": BOARDS,
    "ftdi-latency": BOARDS,
    "corrupt-table": _SEQUENCER,
    "run-corrupt-table": _SEQUENCER,
    "run-reboot": _SEQUENCER,
    "run-gap": _SEQUENCER,
    "run-wrong-clock": _SEQUENCER,
    "peer-close": _INSTRUMENTS,
    "refused-port": _INSTRUMENTS,
    "busy": _SCPI,
    "error-entry": (*_SCPI, "keithley-tsp"),
    "stream-gap": PROFILES,
    "stream-stall": PROFILES,
    "stream-restart": PROFILES,
    "stream-malformed": PROFILES,
}

_SCPI_ANALYSERS = ("keysight-pna", "rs-znb", "copper-mountain")
ANALYSERS = (*_SCPI_ANALYSERS, "nanovna")
OF_ANALYSER = "analyser-"

#: Each fault of an analyser, and the models that can have it.
ANALYSER_FAULTS: dict[str, tuple[str, ...]] = {
    OF_ANALYSER + name: models
    for names, models in (
        ("no-reply half-line trickle endless-line late-reply garbage reboot busy", ANALYSERS),
        ("unplug", ("nanovna",)),
        ("peer-close refused-port error-entry lost-trigger", _SCPI_ANALYSERS),
        ("free-run new-span new-trace averaging", _SCPI_ANALYSERS),
        ("overload", ("keysight-pna", "rs-znb")),
    )
    for name in names.split()
}

OUTAGE_S = 0.03  # how long a passing fault lasts


def faults_of(profile: str, analyser: str | None) -> tuple[str, ...]:
    """With an analyser there is no stream, and a sequencer plays no runs."""
    unfit = ("stream-", "run-", "corrupt-table") if analyser else ()
    names = [name for name, has in FAULTS.items() if profile in has and not name.startswith(unfit)]
    return (*names, *(name for name, has in ANALYSER_FAULTS.items() if analyser in has))


class Faults:
    """Faults wait here until a device reaches the point where they can happen."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._due: Counter[str] = Counter()
        self._fired: Counter[str] = Counter()
        #: When the stream is to lose samples, and for how many seconds.
        self.gaps: deque[tuple[float, float]] = deque()
        self._prefix = ""

    def of(self, prefix: str) -> "Faults":
        """The same faults, for a device that takes those whose names begin so."""
        view = copy(self)
        view._prefix = prefix
        return view

    def arm(self, name: str) -> None:
        with self._lock:
            self._due[name] += 1

    def take(self, *names: str) -> str | None:
        """The first of these that is due. The caller must now make it happen."""
        with self._lock:
            for name in names:
                if self._due[full := self._prefix + name]:
                    self._due[full] -= 1
                    self._fired[full] += 1
                    return name
        return None

    def due(self) -> Counter[str]:
        with self._lock:
            return +self._due

    def fired(self) -> Counter[str]:
        with self._lock:
            return self._fired.copy()
