"""A channel as Touchstone text. What was not measured is zero."""

from collections.abc import Iterator

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.files.touchstone.channel import span
from accctl.files.touchstone.header import stamp

_PAIRS_A_LINE = 4


def most_bytes(subcarriers: int, pixels: int, users: int) -> int:
    """An upper bound on the size of `touchstone_text`."""
    ports = pixels + users
    return 1000 + subcarriers * (30 + 5 * ports * (ports + 1) + 46 * pixels * users)


def touchstone_text(
    values: Complexes, frequencies_hz: Floats, version: int, pixels_first: bool = True
) -> bytes:
    """`values` is (subcarriers, pixels, users). Version 1 has its ports' count in its ending."""
    return "\n".join([*_lines(values, frequencies_hz, version, pixels_first), ""]).encode()


def _lines(
    values: Complexes, frequencies_hz: Floats, version: int, pixels_first: bool
) -> Iterator[str]:
    _, pixels, users = values.shape
    ports = pixels + users
    pixel, user = (0, pixels) if pixels_first and ports > 2 else (users, 0)  # two ports give S21
    yield stamp(f"{span(pixel + 1, pixel + pixels)}:{span(user + 1, user + users)}", len(values))
    yield "! The pixels' ports, then the users'. Only waves from users to pixels are given."
    if version == 2:
        yield "[Version] 2.0"
    yield "# Hz S RI R 50"
    if version == 2:
        yield f"[Number of Ports] {ports}"
        if ports == 2:
            yield "[Two-Port Data Order] 21_12"
        yield f"[Number of Frequencies] {len(values)}"
        yield "[Network Data]"
    s = np.zeros((ports, ports), np.complex128)
    for frequency_hz, matrix in zip(frequencies_hz.tolist(), values, strict=True):
        s[pixel : pixel + pixels, user : user + users] = matrix
        lead = repr(frequency_hz)
        for row in (s.T.reshape(1, 4) if ports == 2 else s).tolist():
            pairs = [f"{value.real!r} {value.imag!r}" if value else "0 0" for value in row]
            for start in range(0, len(pairs), _PAIRS_A_LINE):
                yield " ".join([lead, *pairs[start : start + _PAIRS_A_LINE]])
                lead = ""
    if version == 2:
        yield "[End]"
