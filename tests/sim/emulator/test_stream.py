import struct
import time
from contextlib import contextmanager

import numpy as np
import pytest
import zmq

from tests.sim.emulator.wires import pattern, scene, talking
from tests.support import PATIENCE_S, eventually

RATE_HZ = 100e3
TAG_BYTES = 3 * (8 + 10 + 11) + 23 + 9 + 9


@contextmanager
def listening(**options):
    config = scene(sim={"snr_db": 60, "noise_dbfs": 0}, frontend={"timeout_s": PATIENCE_S})
    kind = zmq.PULL if options.get("socket") == "push" else zmq.SUB
    with (
        talking(config=config, **options) as (emulator, wire),
        zmq.Context() as context,
        context.socket(kind) as socket,
    ):
        socket.rcvtimeo, socket.linger = 1000 * PATIENCE_S, 0
        if kind == zmq.SUB:
            socket.subscribe(b"")
        socket.connect(emulator.config.frontend.address)
        socket.recv()
        yield emulator, wire, socket


def decode(message):
    magic, version, index, tags = struct.unpack_from("<HBQQ", message)
    assert (magic, version) == (0x5FF0, 1)
    return index, np.frombuffer(message[19 + bool(tags) * TAG_BYTES :], "<c8").reshape(-1, 2)


def until(socket, wanted):
    return next(message for message in (socket.recv() for _ in range(5000)) if wanted(message))


def test_messages_follow_on_and_carry_tags():
    with listening() as (_, _, socket):
        messages = [socket.recv() for _ in range(101)]
    indices, blocks = zip(*map(decode, messages), strict=True)
    assert np.diff(indices).tolist() == [len(block) for block in blocks[:-1]]
    assert len({len(block) for block in blocks}) > 10
    tagged = next(message for message in messages if message[11] == 3)
    assert tagged[27:43] == b"\x02\x00\x07rx_time\x0c\x00\x00\x00\x02\x0b"
    assert b"\x02\x00\x07rx_rate\x04" + struct.pack(">d", RATE_HZ) in tagged


def test_samples_follow_the_relays_after_the_delay():
    with listening(tags=False, socket="push", delay_s=0.05) as (emulator, wire, socket):
        began = time.monotonic()
        wire.ask(pattern("24"))
        until(socket, lambda message: np.abs(np.frombuffer(message, "<c8")).max() > 50)
        assert time.monotonic() - began >= 0.05
        levels = np.abs(np.frombuffer(socket.recv(), "<c8").reshape(-1, 2)).mean(axis=0)
        assert levels == pytest.approx(np.abs(emulator.true_channel()[[2, 5], 0]), rel=0.002)


@pytest.mark.parametrize(("behind_s", "dropped"), [(3, False), (20, True)])
def test_a_patient_host_gets_the_backlog_of_a_stall(behind_s, dropped):
    with listening() as (emulator, _, socket):
        index, block = decode(socket.recv())
        emulator._frontend._start -= behind_s
        last, gaps = index + behind_s * RATE_HZ, 0
        while (expected := index + len(block)) < last:
            index, block = decode(socket.recv())
            gaps += index != expected
    assert gaps == dropped


def test_a_late_stream_still_gives_each_sample_its_own_moment():
    with listening() as (emulator, wire, socket):
        for _ in range(3):
            emulator.inject("stream-stall")
        times = []
        for digits in ("c", "0"):
            times.append(time.monotonic())
            wire.ask(pattern(digits))
            times.append(time.monotonic())
            time.sleep(0.02)
        loud = 0
        while (count := (np.abs(decode(socket.recv())[1][:, 0]) > 50).sum()) or not loud:
            loud += count
    assert (times[2] - times[1]) * RATE_HZ - 1 <= loud <= (times[3] - times[0]) * RATE_HZ + 1


@pytest.mark.parametrize("kind", ["pub", "push"])
def test_nothing_is_rendered_once_the_listener_has_gone(kind):
    with listening(socket=kind) as (emulator, _, socket):
        socket.close()
        stream, rendered, looks = emulator._frontend, [], []
        render, look = stream.receiver.stream, stream._has_listener
        stream._has_listener = lambda: looks.append(look()) or looks[-1]
        eventually(lambda: False in looks)
        stream.receiver.stream = lambda parts: rendered.append(parts) or render(parts)
        looks.clear()
        eventually(lambda: len(looks) > 3)
    assert not rendered


def test_gap():
    with listening() as (emulator, _, socket):
        blocks = [decode(socket.recv())]
        emulator.inject("stream-gap")

        def lost(message):
            blocks.append(decode(message))
            return blocks[-1][0] - blocks[-2][0] - len(blocks[-2][1])

        until(socket, lost)
        assert blocks[-1][0] - blocks[-2][0] - len(blocks[-2][1]) == 300
        assert not lost(socket.recv())


def test_malformed():
    with listening(tags=False) as (emulator, _, socket):
        emulator.inject("stream-malformed")
        until(socket, lambda message: len(message) % 16)
        assert len(socket.recv()) % 16 == 0


def test_a_restart_resets_the_index_and_turns_the_chains():
    with listening() as (emulator, wire, socket):
        wire.ask(pattern("c"))
        before = decode(until(socket, lambda message: np.abs(decode(message)[1]).min() > 50))[1]
        turns = []
        for _ in range(6):
            emulator.inject("stream-restart")
            after = decode(until(socket, lambda message: decode(message)[0] == 0))[1]
            turns.append(after[0, 0] / after[0, 1] / (before[0, 0] / before[0, 1]))
    assert np.array(turns) ** 4 == pytest.approx(1, abs=0.05)
    assert np.abs(np.array(turns) - 1).max() > 1


def test_the_stream_stops_and_returns_at_its_address():
    with listening() as (emulator, _, socket):
        with socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            emulator.stop_stream()
            assert monitor.poll(1000 * PATIENCE_S)
            socket.disable_monitor()
        while socket.poll(0):
            socket.recv()
        began = time.monotonic()
        emulator.start_stream()
        assert decode(socket.recv())[0] <= (time.monotonic() - began) * RATE_HZ
