"""A NanoVNA's shell, after the NanoVNA-D firmware."""

import re
import time

from accctl_sim.emulator.faults import OUTAGE_S, Faults
from accctl_sim.emulator.sweeper import Sweeper

_PROMPT = "ch> "
_LONGEST_LINE, _MOST_POINTS, _WIDEST_HZ = 47, 401, 4000


class NanoVna:
    """It echoes each line, ignores control characters, and ends every reply with its prompt."""

    greeting = f"\r\nNanoVNA Shell\r\n{_PROMPT}".encode()
    busy_until = 0.0

    def __init__(self, sweeper: Sweeper, faults: Faults) -> None:
        self._sweeper, self._faults = sweeper, faults
        self.reboot()

    def reboot(self) -> None:
        self._sweeper.preset()
        self._bandwidth(3)

    def answer(self, line: str) -> bytes:
        line = re.sub(r"[^ -~]", "", line)[:_LONGEST_LINE]
        said = self._run(*line.split()) if line.strip() else []
        return "\r\n".join([line, *said, _PROMPT]).encode()

    def _run(self, name: str, *words: str) -> list[str]:
        numbers = [int(word) if word.isdecimal() else 0 for word in words]
        match name, numbers:
            case "info", _:
                return ["Board: NanoVNA-H 4 (emulated)", "Version: 1.2.40"]
            case "version", _:
                return ["1.2.40"]
            case "pause" | "resume", _:
                self._sweeper.run_free(name == "resume")
                return []
            case "cal", []:
                return [""]  # it lists the standards and corrections that it has
            case "bandwidth", [count]:
                return self._bandwidth(count)
            case "bandwidth", [hz, _]:
                return self._bandwidth(_WIDEST_HZ // max(hz, 1) - 1)
            case "bandwidth", _:
                return self._bandwidth(self._count)
            case "frequencies", _:
                return [f"{hz:.0f}" for hz in self._sweeper.frequencies_hz]
            case "data", [0 | 1 as row]:
                return [f"{s.real:.9f} {s.imag:.9f}" for s in self._sweeper.read(row + 1, 1)]
            case "scan", _ if 2 <= len(numbers) <= 4:
                return self._scan(*numbers)
            case "scan", _:
                return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        return [f"{name}?"]

    def _bandwidth(self, count: int) -> list[str]:
        self._count = min(max(count, 0), 511)
        hz = _WIDEST_HZ // (self._count + 1)
        if hz != self._sweeper.settings.if_hz:
            self._sweeper.settings.if_hz = hz
            self._sweeper.restart()
        return [f"bandwidth {self._count} ({hz}Hz)"]

    def _scan(self, start_hz: int, stop_hz: int, points: int = 101, mask: int = 0) -> list[str]:
        sweeper, keys = self._sweeper, self._sweeper.settings
        if not 0 < start_hz <= stop_hz:
            return ["frequency range is invalid"]
        if not 0 < points <= _MOST_POINTS:
            return [f"sweep points exceeds range {_MOST_POINTS}"]
        keys.start_hz, keys.stop_hz, keys.points = start_hz, stop_hz, points
        sweeper.restart()
        sweeper.run_free(False)
        sweeper.trigger(OUTAGE_S if self._faults.take("busy") else 0.0)
        time.sleep(sweeper.left_s)
        columns = [[f"{hz:.0f} " for hz in sweeper.frequencies_hz]] if mask & 1 else []
        for port in (1, 2):
            if mask >> port & 1:
                columns.append([f"{s.real:.9f} {s.imag:.9f} " for s in sweeper.read(port, 1)])
        return ["".join(row) for row in zip(*columns, strict=True)]
