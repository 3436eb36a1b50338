"""The option line and keywords of a Touchstone file."""

import re
from dataclasses import dataclass, field

from accctl.errors import InputError

FORMAT = 1
_STAMP = re.compile(r"\s*accctl channel (\d{1,9}): ports (\S+), frequencies (\d{1,9})\s*")
_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}


def stamp(ports: str, frequencies: int) -> str:
    """The comment by which a file that we wrote is read with no options, and known to be whole."""
    return f"! accctl channel {FORMAT}: ports {ports}, frequencies {frequencies}"


@dataclass
class Header:
    """What a file has said of itself so far. The defaults are the specification's."""

    ports: int | None = None
    version: int = 1
    unit_hz: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    ohms: list[complex] = field(default_factory=lambda: [50])
    matrix: str = "full"
    by_columns: bool = True  # a two-port's S11, S21, S12, S22
    frequencies: int | None = None
    stamped_ports: str | None = None
    in_noise: bool = False
    _options: list[str] | None = None
    _section: str = ""  # the last keyword

    def take_comment(self, comment: str) -> None:
        if found := _STAMP.fullmatch(comment):
            if int(found[1]) > FORMAT:
                raise InputError(f"channel format {found[1]} is newer than this; upgrade accctl")
            self.stamped_ports = found[2]
            self.frequencies = self.frequencies or int(found[3])

    def take(self, line: str, after_data: bool) -> bool:
        """Whether `line` was the header's, and so holds no values."""
        if self._section == "begin information" and not re.match(r"\[end inf", line, re.I):
            return True
        if self._section == "end":
            raise InputError("more follows [End]; save one network a file")
        if line[0] == "#":
            self._option_line(line[1:].lower().split(), after_data)
        elif line[0] == "[":
            keyword, _, rest = line[1:].lower().partition("]")
            self._keyword(" ".join(keyword.split()), rest.strip(), after_data)
        elif self._section == "reference" and len(self.ohms) < self.checked_ports():
            self.ohms += _ohms(line.split())
        elif self._options is None:
            raise InputError(
                f"{line[:40]!r} comes before an option line such as '# GHz S RI R 50'; "
                "the file is damaged or not Touchstone"
            )
        else:
            return False
        return True

    def checked_ports(self) -> int:
        if not self.ports:
            raise InputError("it does not give its [Number of Ports]")
        return self.ports

    def _option_line(self, words: list[str], after_data: bool) -> None:
        if self._options is not None:  # only the first counts
            if after_data and words != self._options:
                raise InputError("another option line follows values; save one sweep a file")
            return
        self._options, rest = words, list(words)
        while rest:
            word = rest.pop(0)
            if word in _UNITS_HZ:
                self.unit_hz = _UNITS_HZ[word]
            elif word in ("s", "y", "z", "h", "g"):
                self.parameter = word
            elif word in ("ri", "ma", "db"):
                self.form = word
            elif word == "r":
                count = next((at for at, each in enumerate(rest) if each.isalpha()), len(rest))
                self.ohms, rest = _ohms(rest[:count]) or self.ohms, rest[count:]
            else:
                raise InputError(
                    f"{word[:40]!r} has no place in an option line such as '# GHz S RI R 50'"
                )

    def _keyword(self, keyword: str, value: str, after_data: bool) -> None:
        self._section = keyword
        if after_data and keyword not in ("noise data", "end"):
            raise InputError(f"[{keyword[:40]}] follows values; save one network a file")
        match keyword:
            case "version":
                self.version = int(_one_of(value, keyword, "1.0", "1.1", "2.0", "2.1")[0])
            case "number of ports":
                self.ports = _count(value, keyword)
            case "number of frequencies":
                self.frequencies = _count(value, keyword)
            case "two-port data order":
                self.by_columns = _one_of(value, keyword, "12_21", "21_12") == "21_12"
            case "matrix format":
                self.matrix = _one_of(value, keyword, "full", "lower", "upper")
            case "reference":
                self.ohms = _ohms(value.split())
            case "noise data":
                self.in_noise = True
            case "mixed-mode order":
                raise InputError("mixed-mode parameters are not read; save single-ended ones")
            case "network data" | "end" | "number of noise frequencies":
                pass
            case "begin information" | "end information":
                pass
            case _:
                raise InputError(f"[{keyword[:40]}] is no keyword of Touchstone 2.0")


def _one_of(value: str, keyword: str, *known: str) -> str:
    if value not in known:
        raise InputError(f"[{keyword}] is {value[:40]!r}, not one of {', '.join(known)}")
    return value


def _count(value: str, keyword: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", value):
        raise InputError(f"[{keyword}] is {value[:40]!r}, not a count")
    return int(value)


def _ohms(words: list[str]) -> list[complex]:
    try:
        return [complex(word.replace(",", ".")) for word in words]
    except ValueError:
        raise InputError(f"{' '.join(words)[:40]!r} is not a reference impedance") from None
