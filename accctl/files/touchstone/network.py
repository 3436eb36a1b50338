"""The S-parameters in one Touchstone file. scikit-rf is not used: it tries to unpickle a file."""

import re
from array import array
from dataclasses import dataclass, field
from math import isqrt
from pathlib import Path
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.errors import InputError
from accctl.files.arrays.checks import MAX_MAGNITUDE, check_size, option, warn_once
from accctl.files.text import decode, opened, peek
from accctl.files.touchstone.header import Header

ENDING = re.compile(r"\.(?:[sgyzh](\d{1,9})p|snp|ts)", re.IGNORECASE)
_OPENING = re.compile(
    r"(?:\s*+![^\n]*+)*+\s*+(?:\[version\]|#[ \t]*+[kmg]?hz[ \t]++[sgyzh][ \t]++(?:ri|ma|db)\b)",
    re.IGNORECASE,
)
_NOISE_NUMBERS = 5
# For each port, +1 where the matrix gives its voltage and -1 where it gives its current.
_GIVES = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}


class Network(NamedTuple):
    """`s[f, i, j]` is the wave out of port i + 1 for a unit wave into port j + 1."""

    frequencies_hz: Floats
    s: Complexes
    header: Header


@dataclass
class _Data:
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))  # their numbers in the file
    counts: "array[int]" = field(default_factory=lambda: array("q"))  # how many numbers each has


def is_touchstone(path: Path) -> bool:
    """By its ending or, since a table's reader would take it for real numbers, its opening."""
    return bool(ENDING.fullmatch(path.suffix) or _OPENING.match(peek(path)))


def read_network(path: Path, decimal: str | None = None, alone: bool = True) -> Network:
    """NaN may mark a dead pixel, unless the file stands `alone` and has room for only one."""
    with opened(path) as file:
        if file.read(2) in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
            raise InputError("a Python pickle, which is never loaded; save it as Touchstone text")
        text = decode(file, "replace")  # a comment may be in any code page
        named = ENDING.fullmatch(path.suffix)
        header = Header(ports=int(named[1]) if named and named[1] else None)
        data = _scan(text, header, decimal)
        rows, lines = _rows(data, header)
        with np.errstate(all="ignore"):
            frequencies_hz, s = rows[:, 0] * header.unit_hz, _matrices(rows[:, 1:], header)
            sound = (np.abs(s) <= MAX_MAGNITUDE).all(axis=(1, 2))
            if not alone or s.shape[1] > 2:
                sound |= np.isnan(rows).any(axis=1) & ~(np.abs(s) > MAX_MAGNITUDE).any(axis=(1, 2))
            usable = np.isfinite(frequencies_hz) & sound
        if not usable.all():
            raise InputError(
                f"line {lines[usable.argmin()]}: this frequency's values are not all finite"
            )
        if not (rising := np.diff(frequencies_hz) > 0).all():
            raise InputError(
                f"line {lines[rising.argmin() + 1]}: the frequency is not above the one before; "
                "save one sweep a file, with each frequency once"
            )
        _check_ending(text, data, len(rows), path)
        return Network(frequencies_hz, s, header)


def _scan(text: str, header: Header, decimal: str | None) -> _Data:
    data = _Data()
    for number, match in enumerate(re.finditer(r".*\n?", text), 1):
        line, _, comment = match[0].partition("!")
        try:
            if comment:
                header.take_comment(comment)
            if not (line := line.strip()) or header.take(line, bool(data.lines)):
                continue
            values = _numbers(line.replace(",", ".") if decimal == "comma" else line)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        # In version 1, a two-port's noise parameters follow with no mark but a fall in frequency.
        if header.version == 1 and header.ports == 2 and len(values) == _NOISE_NUMBERS:
            whole = data.numbers and len(data.numbers) % 9 == 0
            header.in_noise |= bool(whole and values[0] <= data.numbers[-9])
        if not header.in_noise:
            data.numbers.extend(values)
            data.lines.append(number)
            data.counts.append(len(values))
        elif len(values) != _NOISE_NUMBERS:
            raise InputError(f"line {number}: {len(values)} numbers among noise parameters, not 5")
    if not data.lines:
        raise InputError("holds no frequency's values, so it is empty or cut; save it again")
    return data


def _numbers(line: str) -> list[float]:
    values: list[float] = []
    try:
        values.extend(map(float, line.replace("_", "?").split()))  # Python alone reads 1_0 as 10
    except ValueError:
        word, fix = line.split()[len(values)], "correct it or, if it is a note, start it with !"
        if re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", word, re.IGNORECASE):
            fix = f"if that is a decimal comma, give {option('decimal', 'comma')}"
        raise InputError(f"{word[:40]!r} is not a number; {fix}") from None
    return values


def _rows(data: _Data, header: Header) -> tuple[Floats, list[int]]:
    """A row of numbers for each frequency, and the line at which each starts."""
    counts, lines = np.asarray(data.counts), np.asarray(data.lines)
    offsets = np.cumsum(counts) - counts
    if header.version == 1:  # values come in pairs, so only a frequency makes a line's count odd
        first = (counts % 2 == 1) | (offsets == 0)
        if header.ports is None:
            size = np.append(offsets[first], len(data.numbers))[1]
            header.ports = max(isqrt(int(size) // 2), 1)
    ports = header.checked_ports()
    width = 1 + (2 * ports**2 if header.matrix == "full" else ports * (ports + 1))
    if header.version != 1:  # a frequency is the first number of its line
        first = offsets % width == 0
    sizes = np.diff(offsets[first], append=len(data.numbers))
    if (wrong := sizes != width).any():
        at = int(wrong.argmax())
        # What is left of a cut line may pass for more values of the frequency before it.
        merged = sizes[at] - counts[-1] == width
        if at == len(sizes) - 1 and merged:
            raise InputError(f"line {lines[-1]} is incomplete; the file is cut short")
        cut = at == len(sizes) - 1 and sizes[at] < width
        raise InputError(
            f"line {lines[first][at]}: the frequency here has {sizes[at] - 1} numbers, but "
            f"{ports} ports need {width - 1}; the file is "
            + ("cut short" if cut else "damaged, or has another number of ports")
        )
    if header.frequencies not in (None, len(sizes)):
        raise InputError(
            f"holds {len(sizes)} frequencies, but its header says {header.frequencies}; "
            "the file is cut short or damaged"
        )
    check_size((len(sizes), ports, ports))
    return np.asarray(data.numbers).reshape(-1, width), lines[first].tolist()


def _matrices(pairs: Floats, header: Header) -> Complexes:
    first, second, ports = pairs[:, ::2], pairs[:, 1::2], header.checked_ports()
    if header.form == "ri":
        values = first + 1j * second
    else:
        values = (10 ** (first / 20) if header.form == "db" else first) * np.exp(
            1j * np.deg2rad(second)
        )
    if header.matrix == "full":
        matrices: Complexes = values.reshape(-1, ports, ports)
        if ports == 2 and header.by_columns:
            matrices = matrices.swapaxes(1, 2)
    else:
        i, j = (np.tril_indices if header.matrix == "lower" else np.triu_indices)(ports)
        matrices = np.empty((len(values), ports, ports), np.complex128)
        matrices[:, i, j] = matrices[:, j, i] = values
    return matrices if header.parameter == "s" else _scattering(matrices, header)


def _scattering(matrices: Complexes, header: Header) -> Complexes:
    """S = D (M + 1)^-1 (M - 1) for a normalised Z, Y, H or G matrix M, with D from `_GIVES`."""
    ports, name = matrices.shape[1], header.parameter.upper()
    if len(_GIVES[header.parameter]) == 2 != ports:
        raise InputError(f"{name}-parameters need two ports, not {ports}")
    gives, ohms = np.resize(_GIVES[header.parameter], ports), np.resize(header.ohms, ports)
    if ohms.imag.any() or not (ohms.real > 0).all():
        raise InputError(f"{name}-parameters need positive, real references; save S-parameters")
    if header.version != 1:  # version 1 stores them normalised
        scale = ohms.real ** (-gives / 2)
        matrices = matrices * np.outer(scale, scale)
    try:
        s = gives[:, None] * np.linalg.solve(matrices + np.eye(ports), matrices - np.eye(ports))
    except np.linalg.LinAlgError:
        raise InputError(f"these {name}-parameters have no S-parameters") from None
    return np.asarray(s, np.complex128)


def _check_ending(text: str, data: _Data, count: int, path: Path) -> None:
    """A file that stops at a digit may be cut inside its last number."""
    if text[-1].isspace() or text.count("\n") >= data.lines[-1] or "!" in text.rpartition("\n")[2]:
        return
    lines, step = text.split("\n"), len(data.lines) // count
    ends = [lines[number - 1].partition("!")[0].split()[-1] for number in data.lines[::-step][:9]]
    last, *before = (re.sub(r"[-+\d]", "0", end.lstrip("+-0123456789")) for end in ends)
    if len(before) > 2 and len(set(before)) == 1 and len(before[0]) > 3:  # a fixed format
        if len(last) < len(before[0]):
            raise InputError(f"line {data.lines[-1]}: the file is cut short in its last number")
    else:
        warn_once(f"{path} has no line end after its last number, so it may be cut short")
