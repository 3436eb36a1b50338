"""The parser of a sink's messages."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from accctl.errors import DeviceError
from accctl_drivers.frontends.gnuradio.messages import Parser
from tests.drivers.frontends.support import failing, header, rx_time

PMT_LIKE = st.lists(st.integers(0, 14), max_size=60).map(bytes)
MESSAGES = st.binary(max_size=80) | st.builds(
    lambda first, tags, body: header(first, *tags) + body,
    st.integers(0, 8) | st.integers(0, 2**64 - 1),
    st.lists(PMT_LIKE | st.builds(rx_time, st.integers(0, 8)), max_size=2),
    st.binary(max_size=40) | st.sampled_from([bytes(16), bytes(64)]),
)


@settings(max_examples=300)
@given(st.lists(MESSAGES, max_size=4), st.booleans())
def test_any_bytes_give_samples_or_a_named_error(messages, tags):
    parser = Parser(2, tags, 1000)
    for message in messages:
        try:
            outcome = parser.parse(message).data.shape[0]
        except DeviceError as error:
            outcome = error.code
        assert outcome in (2, "garbage", "reboot")


def test_deep_nesting_is_bounded():
    def nested(depth):
        return header(0, bytes(8) + b"\x06" + b"\x07\x06" * depth + b"\x06\x06") + bytes(16)

    assert Parser(2, True, 1000).parse(nested(5000)).data.shape == (2, 1)
    with failing("garbage", "more than"):
        Parser(2, True, 1000).parse(nested(60_000))


@pytest.mark.parametrize("width", [1, 4])
def test_the_index_reveals_a_wrong_vector_length(width):
    parser = Parser(2, True, 1000)
    with failing("garbage", f"vector length is {width}"):
        for n in range(4):
            parser.parse(header(10 * n) + bytes(80 * width))


def test_one_lost_message_is_not_a_wrong_vector_length():
    parser = Parser(2, True, 1000)
    assert [parser.parse(header(n) + bytes(160)).lost for n in (0, 20, 30)] == [0, 10, 0]


def test_samples_that_spell_the_magic_number_are_samples():
    parser, message = Parser(2, False, 1000), header(0)[:16]
    parser.parse(bytes(16))
    assert np.asarray(parser.parse(message).data.T).tobytes() == message


def test_time_stamps_mark_an_overflow_only_where_time_jumps():
    parser, seen = Parser(1, True, 1000), []
    for index, fraction in [(0, 0.5), (2, 0.502), (4, 0.505), (6, 0.505)]:
        value = struct.pack(">BIBQBd", 0x0C, 2, 0x0B, 1_800_000_000, 0x04, fraction)
        tag = struct.pack("<Q", index) + b"\x02\0\7rx_time" + value + b"\x01"
        seen += parser.parse(header(index, tag) + bytes(16)).overflows
    assert seen == [0, 4]
