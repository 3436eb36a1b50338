"""What the page shows, kept up from the daemon's events in bounded memory."""

import time
from collections import deque
from threading import Lock
from typing import Any

from accctl.client.results import Event
from accctl.dashboard.scan import Scan
from accctl.objectives import display_of
from accctl.objectives.display import Display

_SILENCE_S = 2.5  # five missed status events
_HISTORY_S = 300
_STEP_S = 0.2
_POINTS = int(_HISTORY_S / _STEP_S)
_MOST_EARLY = 5000  # dwells before the first status, which comes within half a second


class Board:
    """One thread feeds it, and any may read it."""

    def __init__(self, address: str) -> None:
        self._lock = Lock()
        self._address = address
        self._heard: float | None = None
        self._problem: str | None = None
        self._notes: deque[dict[str, Any]] = deque(maxlen=20)
        self._forget(None)

    def _forget(self, boot: str | None) -> None:
        """A restarted daemon may have another array and another objective."""
        self._boot = boot
        self._status: dict[str, Any] | None = None
        self._pixels: list[int] = []
        self._dwell: dict[str, Any] | None = None
        self._held: dict[str, Any] | None = None
        self._moved = False  # from the pixels of `_held`, to which the doctor comes back
        self._decision: dict[str, Any] | None = None
        self._display = Display()
        # A dwell does not name its objective, so it waits here until that is known.
        self._early: deque[dict[str, Any]] | None = deque(maxlen=_MOST_EARLY)
        self._scan = Scan(self._display)
        self._trace: deque[tuple[float, Any]] = deque(maxlen=2 * _POINTS)  # the marks too
        self._marks: deque[tuple[float, Any]] = deque(maxlen=_POINTS)
        self._known: deque[int] = deque(maxlen=64)  # a status may bring an earlier decision
        self._missed, self._missed_s = 0, 0.0
        self._changed = dict.fromkeys(["scan", "decision"], time.monotonic())

    def take(self, event: Event) -> None:
        data = event.data
        with self._lock:
            if data["boot"] != self._boot:
                if self._boot is not None:
                    self._note("restart", "The daemon has restarted", data["time_ns"], False)
                self._forget(data["boot"])
            elif not self._alive():
                self._break_trace()
            self._heard, self._problem = time.monotonic(), None
            if event.missed and event.topic != "status":
                self._missed, self._missed_s = self._missed + event.missed, time.time()
            if "objective" in data:
                self._on_objective(data["objective"])
            match event.topic:
                case "status":
                    self._on_status(data)
                case "dwell":
                    self._on_dwell(data)
                case "decision":
                    self._on_decision(data)
                case "fault":
                    self._on_fault(data)

    def complain(self, problem: str) -> None:
        with self._lock:
            self._problem = problem

    def view(self, since: float = 0.0) -> dict[str, Any]:
        """All of it, but the scan and the decision's parts only if they changed after `since`."""
        with self._lock:
            now, held = time.monotonic(), None if self._moved else self._held
            view = {
                "at": now,
                "address": self._address,
                "alive": self._alive(),
                "silent_s": self._heard and now - self._heard,
                "problem": self._problem,
                "status": self._status,
                "pixels": self._pixels,
                "dwell": self._dwell,
                "held": held and {"warnings": held["warnings"]},
                "panels": self._panels(held),
                "trace": _recent(self._trace, now),
                "marks": _recent(self._marks, now),
                "notes": list(self._notes),
                "missed": {"count": self._missed, "at_s": self._missed_s},
            }
            if self._changed["scan"] >= since:
                view["scan"] = self._scan.view()
            if self._changed["decision"] >= since:
                band = self._display.band(self._decision) if self._decision else None
                view |= {"decision": self._decision, "band": band and band._asdict()}
                maps = self._display.maps(self._decision) if self._decision else []
                view["maps"] = [panel._asdict() for panel in maps]
            return view

    def _alive(self) -> bool:
        return self._heard is not None and time.monotonic() - self._heard < _SILENCE_S

    def _panels(self, held: dict[str, Any] | None) -> dict[str, Any]:
        """What the objective's display wants on the page. A panel that is None is left out."""
        display = self._display
        panels = {
            "scale": display.scale,
            "history": display.history,
            "pattern": display.pattern(self._decision),
            "levels": display.levels(held, self._decision),
        }
        shown = {name: panel and panel._asdict() for name, panel in panels.items()}
        return shown | {"headline": display.headline(held) if held else ""}

    def _on_objective(self, name: str) -> None:
        if (early := self._early) is not None:
            self._display, self._early = display_of(name), None
            self._scan = Scan(self._display)
            for dwell in early:
                self._on_dwell(dwell)

    def _on_status(self, status: dict[str, Any]) -> None:
        # It carries what happened before we came, and what we missed.
        if status["decision"]:
            self._on_decision(status["decision"])
        if status["fault"]:
            self._on_fault(status["fault"])
        if status["state"] not in ("training", "holding"):
            self._break_trace()
        if status["state"] != "training" and self._held:
            self._moved = self._held["pixels"] != status["pixels"]
        self._status = {key: value for key, value in status.items() if key != "decision"}
        self._pixels, self._dwell = status["pixels"], self._dwell or status["dwell"]

    def _on_dwell(self, dwell: dict[str, Any]) -> None:
        if self._early is not None:
            self._early.append(dwell)
            return
        self._dwell, self._pixels = dwell, dwell["pixels"]
        if dwell["index"] is None:
            self._held, self._moved = dwell, False
            _append(self._trace, self._display.traced(dwell))
            return
        if dwell["index"] == 0 or dwell["index"] < self._scan.index:
            self._scan = Scan(self._display)
        self._scan.add(dwell)
        self._changed["scan"] = time.monotonic()

    def _on_decision(self, decision: dict[str, Any]) -> None:
        if decision["decided_ns"] in self._known:
            return
        self._known.append(decision["decided_ns"])
        self._decision, self._held, self._moved = decision, decision, False
        self._pixels = decision["pixels"]  # a sequence's dwells come after its choice is set
        self._changed["decision"] = time.monotonic()
        # One from before we came is not marked: its age is unknown, as the clocks may differ.
        if self._status is not None and _append(self._marks, self._display.traced(decision)):
            self._trace.append(self._marks[-1])

    def _on_fault(self, fault: dict[str, Any]) -> None:
        self._note(fault["code"], fault["message"], fault["at_ns"], True)

    def _note(self, code: str, message: str, at_ns: int, fault: bool) -> None:
        note = {"code": code, "message": message, "at_s": at_ns / 1e9, "fault": fault}
        if note not in self._notes:
            self._notes.appendleft(note)

    def _break_trace(self) -> None:
        if self._trace and self._trace[-1][1] is not None:
            self._trace.append((self._trace[-1][0], None))


def _append(series: deque[tuple[float, Any]], value: Any) -> bool:
    """Add a point, unless the last one is too young."""
    now = time.monotonic()
    if series and now - series[-1][0] < _STEP_S:
        return False
    series.append((now, value))
    return True


def _recent(series: deque[tuple[float, Any]], now: float) -> list[tuple[float, Any]]:
    return [(round(at - now, 2), value) for at, value in series if now - at < _HISTORY_S]
