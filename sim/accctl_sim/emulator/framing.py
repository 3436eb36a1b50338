"""The header that a GNU Radio ZeroMQ sink writes with `pass_tags`."""

import struct
from collections.abc import Sequence

_MAGIC, _VERSION = 0x5FF0, 1


def header(index: int, tags: Sequence[tuple[str, bytes]] = ()) -> bytes:
    """Each tag is a key and a serialised PMT, and marks the first sample."""
    return struct.pack("<HBQQ", _MAGIC, _VERSION, index, len(tags)) + b"".join(
        struct.pack("<Q", index) + _symbol(key) + value + _symbol("emulator") for key, value in tags
    )


def radio_tags(time_s: float, rate_hz: float, carrier_hz: float) -> list[tuple[str, bytes]]:
    """What a UHD source attaches when it starts and after an overflow."""
    stamp = struct.pack(">BIBQ", 0x0C, 2, 0x0B, int(time_s)) + _double(time_s % 1)
    return [("rx_time", stamp), ("rx_rate", _double(rate_hz)), ("rx_freq", _double(carrier_hz))]


def _symbol(text: str) -> bytes:
    return struct.pack(">BH", 0x02, len(text)) + text.encode()


def _double(value: float) -> bytes:
    return struct.pack(">Bd", 0x04, value)
