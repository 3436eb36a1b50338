"""SCPI network analysers: a Keysight PNA, a Rohde & Schwarz ZNB, and a Copper Mountain."""

import re
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from accctl.arrays import Floats
from accctl_sim.emulator.faults import OUTAGE_S, Faults
from accctl_sim.emulator.scpi import ScpiError
from accctl_sim.emulator.sweeper import Sweeper

Reply = str | bytes | None
Handler = Callable[..., Reply]

_QUEUE_LENGTH = 20
_ILLEGAL, _IGNORED = (-224, "Illegal parameter value"), (-211, "Trigger ignored")
_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "S": 1.0}


def _short(word: str) -> str:
    """SCPI's rule: four letters, or three if the fourth is a vowel."""
    word = word.upper()
    return word if len(word) <= 4 else word[: 3 if word[3] in "AEIOU" else 4]


def _number(text: str) -> float:
    found = re.fullmatch(r"([+-]?[0-9]*\.?[0-9]+\.?(?:E[+-]?[0-9]{1,2})?) *([A-Z]*)", text.upper())
    if not found or found[2] not in _UNITS or found[1].count(".") > 1:
        raise ScpiError(-104, "Data type error")
    return float(found[1]) * _UNITS[found[2]]


def _choice(text: str, *words: str) -> str:
    if (word := _short(text)) not in words:
        raise ScpiError(*_ILLEGAL)
    return word


def _only(word: str, text: str) -> None:
    """For a setting of which one value is emulated."""
    _choice(text, word)


def _on(text: str) -> bool:
    return _choice(text, "0", "1", "ON", "OFF") in ("1", "ON")


class Analyser:
    """What the three share. It has one channel. A setting out of range moves to the limit."""

    greeting = b""
    identity: str
    range_hz: tuple[float, float]
    big_endian = False  # after a preset
    trouble_bits = 0  # that an overload sets in the hardware status register

    def __init__(self, sweeper: Sweeper, faults: Faults) -> None:
        self._sweeper, self._faults = sweeper, faults
        self._errors: list[tuple[int, str]] = []
        self.reboot()
        #: By the pattern of its header. A handler gets the pattern's groups, then the arguments.
        self._commands: dict[str, Handler] = {
            r"\*IDN\?": lambda: self.identity,
            r"\*OPC\?": lambda: self._wait() or "1",
            r"\*WAI": self._wait,
            r"\*CLS": self._errors.clear,
            r"\*RST|SYST:PRES": self._preset,
            r"SYST:ERR(?::NEXT)?\?": self._next_error,
            r"SENS:SWE:TIME\?": lambda: f"{sweeper.sweep_s:.6E}",
            r"SENS:SWE:TYPE\?": lambda: "LIN",
            r"SENS:SWE:TYPE": partial(_only, "LIN"),
            r"SENS:AVER:CLE": sweeper.clear_average,
            r"SENS:AVER(?::STAT)?\?": lambda: f"{sweeper.settings.averaging:d}",
            r"SENS:AVER(?::STAT)?": lambda word: setattr(sweeper.settings, "averaging", _on(word)),
            r"SENS:CORR(?::STAT)?\?": lambda: f"{self._corrected:d}",
            r"SENS:CORR(?::STAT)?": lambda word: setattr(self, "_corrected", _on(word)),
            r"FORM:BORD": self._byte_order,
        }
        for header, name, limits in (
            ("SENS:FREQ:STAR", "start_hz", self.range_hz),
            ("SENS:FREQ:STOP", "stop_hz", self.range_hz),
            ("SENS:SWE:POIN", "points", (1, 20001)),
            ("SENS:(?:BWID|BAND)(?::RES)?", "if_hz", (1.0, 1e6)),
            ("SENS:AVER:COUN", "averages", (1, 1000)),
            (r"SOUR:POW\d*", "power_dbm", (-60.0, 10.0)),
        ):
            self._commands[header] = partial(self._set, name, limits)
            self._commands[header + r"\?"] = partial(self._get, name)

    def answer(self, line: str) -> bytes:
        replies, path = [], ""
        for command in line.split(";") if line.strip() else ():
            header, _, rest = command.strip().partition(" ")
            header = re.sub("[A-Za-z]+", lambda word: _short(word[0]), header)
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            arguments = [one.strip().strip("'\"") for one in rest.split(",")] if rest else []
            try:
                if (reply := self._run(header, arguments)) is not None:
                    replies.append(reply if isinstance(reply, bytes) else reply.encode())
            except ScpiError as error:
                self._complain(*error.args)
        return b";".join(replies) + b"\n" if replies else b""

    def reboot(self) -> None:
        self._errors.clear()
        self._preset()

    def _preset(self) -> None:
        self._sweeper.preset()
        self._traces, self._selected = {self._first_trace(): (1, 1)}, self._first_trace()
        self._bits, self._big, self._corrected, self._status = 0, self.big_endian, False, 0
        self._source, self._initiated = "INT", True

    def _first_trace(self) -> str:
        return "1"

    def _run_free(self) -> None:
        self._sweeper.run_free(True)

    def _run(self, header: str, arguments: list[str]) -> Reply:
        header = re.sub(r"^(SENS|CALC|SOUR|INIT|TRIG)1(?!\d)", r"\1", header)
        for pattern, handler in self._commands.items():
            if found := re.fullmatch(pattern, header):
                try:
                    return handler(*found.groups(), *arguments)
                except TypeError:
                    raise ScpiError(-109, "Missing or surplus parameter") from None
        raise ScpiError(-113, "Undefined header")

    def _complain(self, code: int, text: str) -> None:
        self._errors[_QUEUE_LENGTH - 1 :] = [
            (code, text) if len(self._errors) < _QUEUE_LENGTH else (-350, "Queue overflow")
        ]

    def _next_error(self) -> str:
        return '{:+d},"{}"'.format(*self._errors.pop(0) if self._errors else (0, "No error"))

    def _wait(self) -> Reply:
        time.sleep(self._sweeper.left_s)
        return None

    def _get(self, name: str) -> str:
        value = getattr(self._sweeper.settings, name)
        return f"{value:+d}" if isinstance(value, int) else f"{value:+.11E}"

    def _set(self, name: str, limits: tuple[float, float], text: str) -> None:
        keys, (least, most) = self._sweeper.settings, limits
        setattr(keys, name, type(least)(min(max(_number(text), least), most)))
        if keys.start_hz > keys.stop_hz:  # one end pushes the other
            keys.start_hz = keys.stop_hz = getattr(keys, name)
        self._sweeper.restart()

    def _trigger(self) -> None:
        """The faults of a sweep happen here."""
        take, sweeper = self._faults.take, self._sweeper
        if take("lost-trigger"):
            return
        if take("error-entry"):
            self._complain(-240, "Hardware error")
        if self.trouble_bits and take("overload"):
            self._status = self.trouble_bits
        if take("averaging"):
            sweeper.settings.averaging = True
        if take("new-span"):
            sweeper.settings.stop_hz += sweeper.settings.stop_hz - sweeper.settings.start_hz
        if take("new-trace"):
            self._traces = dict.fromkeys(self._traces, (1, 1))
        if take("free-run"):
            self._run_free()
        else:
            sweeper.trigger(OUTAGE_S if take("busy") else 0.0)

    def _read_status(self) -> str:
        status, self._status = self._status, 0
        return f"{status:+d}"

    def _define(self, name: str, parameter: str) -> None:
        found = re.fullmatch(r"S([1-9])([1-9])|S([0-9]{1,2})_([0-9]{1,2})", parameter.upper())
        ports = [int(port) for port in found.groups() if port] if found else [0]
        if not 1 <= min(ports) <= max(ports) <= self._sweeper.ports:
            raise ScpiError(*_ILLEGAL)
        self._traces[name] = ports[0], ports[1]
        self._traces_changed()

    def _delete(self, name: str) -> None:
        del self._traces[self._known(name)]
        self._traces_changed()

    def _traces_changed(self) -> None:
        self._sweeper.sources = sorted({source for _, source in self._traces.values()}) or [1]
        self._sweeper.restart()

    def _known(self, name: str) -> str:
        if name not in self._traces:
            raise ScpiError(*_ILLEGAL)
        return name

    def _show(self, name: str) -> None:
        self._known(name)

    def _select(self, name: str, _: str = "") -> None:
        self._selected = self._known(name)

    def _catalogue(self) -> str:
        return ",".join(f"{name},S{i}{j}" for name, (i, j) in self._traces.items())

    def _data(self, kind: str = "SDAT") -> Reply:
        _choice(kind, "SDAT")
        ports = self._traces[self._known(self._selected)]
        return self._numbers(self._sweeper.read(*ports).view(np.float64))

    def _stimulus(self) -> Reply:
        return self._numbers(self._sweeper.frequencies_hz)

    def _format(self, word: str, bits: str = "0") -> None:
        binary = _choice(word, "ASC", "REAL") == "REAL"
        self._bits = int(_choice(bits, "32", "64")) if binary else 0

    def _byte_order(self, word: str) -> None:
        self._big = _choice(word, "NORM", "SWAP") == "NORM"

    def _numbers(self, values: Floats) -> Reply:
        if not self._bits:
            return ",".join(f"{value:+.11E}" for value in values)
        data = values.astype(f"{'>' if self._big else '<'}f{self._bits // 8}").tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data


class Pna(Analyser):
    """Its measurements have names, and a name cannot be used twice."""

    identity = "Keysight Technologies,N5227B,EMULATED,A.13.95.09"
    range_hz, big_endian, trouble_bits = (10e6, 67e9), True, 1 << 2

    def __init__(self, sweeper: Sweeper, faults: Faults) -> None:
        super().__init__(sweeper, faults)
        self._commands |= {
            r"CALC:PAR(?::DEF)?:EXT": self._create,
            r"CALC:PAR:DEL": self._delete,
            r"CALC:PAR:SEL": self._select,
            r"CALC:PAR:SEL\?": lambda: f'"{self._selected}"',
            r"CALC:PAR:CAT(?::EXT)?\?": lambda: f'"{self._catalogue()}"',
            r"CALC:DATA\?": self._data,
            r"(?:SENS|CALC):X(?::VAL)?\?": self._stimulus,
            r"SENS:SWE:MODE": self._mode,
            r"SENS:SWE:MODE\?": self._which_mode,
            r"SENS:SWE:TIME": lambda _: None,  # it always sweeps at its fastest
            r"SENS:AVER:MODE\?": lambda: "SWE",
            r"SENS:AVER:MODE": partial(_only, "SWE"),
            r"TRIG(?::SEQ)?:SOUR": partial(_only, "IMM"),
            r"TRIG(?::SEQ)?:SOUR\?": lambda: "IMM",
            r"FORM(?::DATA)?": self._format,
            r"FORM(?::DATA)?\?": lambda: f"{'REAL' if self._bits else 'ASC'},{self._bits:+d}",
            r"STAT:QUES:INT:HARD(?::EVEN)?\?": self._read_status,
            r"SYST:ACT:CHAN\?": lambda: "+1",
            r"SYST:CAP:HARD:PORT:COUN\?": lambda: f"{sweeper.ports:+d}",
            r"DISP:WIND1?:CAT\?": lambda: '"1"',
            r"DISP:WIND1?:TRAC\d*:FEED": self._show,
        }

    def _first_trace(self) -> str:
        return "CH1_S11_1"

    def _create(self, name: str, parameter: str) -> None:
        if name in self._traces:
            raise ScpiError(110, "Duplicate measurement name")
        self._define(name, parameter)

    def _mode(self, word: str) -> None:
        mode = _choice(word, "HOLD", "CONT", "SING")
        self._sweeper.run_free(mode == "CONT")
        if mode == "SING":
            self._trigger()

    def _which_mode(self) -> str:
        return "CONT" if self._sweeper.continuous else "SING" if self._sweeper.left_s else "HOLD"


class Znb(Analyser):
    """Defining a trace selects it, and replaces one of the same name."""

    identity = "Rohde-Schwarz,ZNB40-4Port,EMULATED,3.45"
    range_hz, trouble_bits = (10e6, 40e9), 1 << 3

    def __init__(self, sweeper: Sweeper, faults: Faults) -> None:
        super().__init__(sweeper, faults)
        self._commands |= {
            r"CALC:PAR:SDEF": self._create,
            r"CALC:PAR:DEL": self._delete,
            r"CALC:PAR:SEL": self._select,
            r"CALC:PAR:SEL\?": lambda: f"'{self._selected}'",
            r"CALC:PAR:CAT\?": lambda: f"'{self._catalogue()}'",
            r"CALC:DATA\?": self._data,
            r"CALC:DATA:STIM\?": self._stimulus,
            r"INIT:CONT(?::ALL)?": lambda word: sweeper.run_free(_on(word)),
            r"INIT:CONT\?": lambda: f"{sweeper.continuous:d}",
            r"INIT(?::IMM)?": self._initiate,
            r"TRIG(?::SEQ)?:SOUR": partial(_only, "IMM"),
            r"FORM(?::DATA)?": self._format,
            r"FORM(?::DATA)?\?": lambda: f"{'REAL' if self._bits else 'ASC'},{self._bits}",
            r"STAT:QUES:INT:HARD(?::EVEN)?\?": self._read_status,
            r"CONF:CHAN1?:CAT\?": lambda: "'1,Ch1'",
            r"INST:NSEL\?": lambda: "1",
            r"INST:PORT:COUN\?": lambda: str(sweeper.ports),
            r"DISP:(?:WIND1?:)?TRAC\d*:EFE": self._show,
        }

    def _first_trace(self) -> str:
        return "Trc1"

    def _create(self, name: str, parameter: str) -> None:
        self._define(name, parameter)
        self._selected = name

    def _initiate(self) -> None:
        if self._sweeper.continuous:
            raise ScpiError(-213, "Init ignored")
        self._trigger()


class CopperMountain(Analyser):
    """Its traces have numbers, and its socket carries only text."""

    identity = "CMT, C4220, EMULATED, 24.1.0/1"
    range_hz = (100e3, 20e9)

    def __init__(self, sweeper: Sweeper, faults: Faults) -> None:
        super().__init__(sweeper, faults)
        self._commands |= {
            r"CALC:PAR:COUN": self._count,
            r"CALC:PAR:COUN\?": lambda: str(len(self._traces)),
            r"CALC:PAR(\d*):DEF": lambda n, name: self._define(self._known(n or "1"), name),
            r"CALC:PAR(\d*):DEF\?": lambda n: "S{}{}".format(*self._traces[self._known(n or "1")]),
            r"CALC:PAR(\d*):SEL": lambda n: self._select(n or "1"),
            r"CALC(?::SEL)?:DATA:SDAT\?": self._data,
            r"SENS:FREQ:DATA\?": self._stimulus,
            r"INIT:CONT": lambda word: self._arm(self._source, _on(word)),
            r"INIT:CONT\?": lambda: f"{self._initiated:d}",
            r"TRIG(?::SEQ)?:SOUR": lambda word: self._arm(word, self._initiated),
            r"TRIG(?::SEQ)?:SOUR\?": lambda: self._source,
            r"TRIG(?::SEQ)?:SING": self._single,
            r"FORM(?::DATA)?": partial(_only, "ASC"),
            r"FORM(?::DATA)?\?": lambda: "ASC",
            r"SERV:CHAN:(?:ACT|COUN)\?": lambda: "1",
            r"SERV:CHAN1?:TRAC:ACT\?": lambda: self._selected,
            r"DISP:SPL": partial(_only, "1"),
            r"DISP:WIND1?:ACT": lambda: None,
        }

    def _run_free(self) -> None:
        self._arm("INT", True)

    def _count(self, text: str) -> None:
        names = [str(1 + n) for n in range(int(min(max(_number(text), 1), 16)))]
        self._traces = {name: self._traces.get(name, (1, 1)) for name in names}
        self._selected = self._selected if self._selected in names else "1"
        self._traces_changed()

    def _arm(self, source: str, initiated: bool) -> None:
        self._source, self._initiated = _choice(source, "INT", "EXT", "MAN", "BUS"), initiated
        self._sweeper.run_free(initiated and self._source == "INT")

    def _single(self) -> None:
        if not (self._initiated and self._source == "BUS"):
            raise ScpiError(*_IGNORED)
        self._trigger()
