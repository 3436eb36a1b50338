"""Stepping over GNU Radio's serialised values (PMTs), which do not state their length."""

from accctl.errors import DeviceError

# True, false, int32, double, complex, nil, uint64 and int64, with the bytes in their bodies.
_FIXED = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _UNIFORM = 0x02, 0x0A
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # by the subtype of a uniform vector
_MAX_VALUES = 100_000


def skip(data: bytes, at: int, count: int = 1) -> int:
    """The position after `count` values. Nesting only adds to the count, so it needs no stack."""
    for _ in range(_MAX_VALUES):
        kind, at, count = _number(data, at, 1), at + 1, count - 1
        if kind in _FIXED:
            at += _FIXED[kind]
        elif kind == _SYMBOL:
            at += 2 + _number(data, at, 2)
        elif kind in _PAIRS:
            count += 2
        elif kind in _SEQUENCES:
            count, at = count + _number(data, at, 4), at + 4
        elif kind == _UNIFORM and (subtype := _number(data, at, 1)) < len(_ELEMENT_BYTES):
            body = _number(data, at + 1, 4) * _ELEMENT_BYTES[subtype]
            at += 6 + _number(data, at + 5, 1) + body
        else:
            raise DeviceError(f"a stream tag holds an unknown PMT type ({kind:#04x})", "garbage")
        if count == 0:
            _need(data, at)
            return at
    raise DeviceError(f"a stream tag holds more than {_MAX_VALUES} values", "garbage")


def _number(data: bytes, at: int, size: int) -> int:
    _need(data, at + size)
    return int.from_bytes(data[at : at + size], "big")


def _need(data: bytes, size: int) -> None:
    if size > len(data):
        raise DeviceError("a message ends in the middle of a stream tag", "garbage")
