import socket
from pathlib import Path

import msgpack
import zmq

from accctl import BenchConfig
from accctl.service import sockets
from accctl.service.publisher import Publisher
from tests.support import FREE_PORTS, PATIENCE_S, SMALL, eventually


def resident_mb(process):
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * 4096 / 1e6


def test_a_huge_frame_drops_its_peer_and_noise_is_ignored(peer, lab):
    with peer.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
        peer.send(bytes(9 * 2**20))
        assert monitor.poll(1000 * PATIENCE_S)
    with socket.create_connection(("127.0.0.1", int(lab.address.rpartition(":")[2]))) as raw:
        raw.sendall(b"GET / HTTP/1.1\r\n\r\n" + bytes(range(256)))
    assert lab.status().state == "idle"


def test_a_peer_that_never_reads_its_captures_is_refused_more(lab, daemon):
    before_mb = resident_mb(daemon.process)
    with zmq.Context() as context, context.socket(zmq.DEALER) as hoarder:
        hoarder.rcvhwm, hoarder.linger, hoarder.rcvtimeo = 1, 0, 1000 * PATIENCE_S
        hoarder.rcvbuf = 2**18  # or the kernel may grow it, by timing, to hold several replies
        hoarder.connect(lab.address)
        for _ in range(14):
            hoarder.send(msgpack.packb({"op": "capture", "args": {"samples": 2**16}}))
        last = list(range(3, 19))  # once these are set, the captures before them are done
        hoarder.send(msgpack.packb({"op": "set", "args": {"pixels": last}}))
        eventually(lambda: lab.status().pixels == last)
        assert lab.capture(2**16).samples.shape == (16, 2**16)  # others are still served
        assert resident_mb(daemon.process) - before_mb < 300
        replies = [msgpack.unpackb(hoarder.recv()) for _ in range(14)]
    assert [reply["ok"] for reply in replies[:8]] == [True] * 8
    assert replies[-1]["error"]["code"] == "limit"


def test_a_stalled_subscriber_loses_events_and_holds_nobody_up():
    with sockets.bound(BenchConfig.of(array=SMALL, service=FREE_PORTS).service) as (_, events):
        publisher = Publisher(events)
        with zmq.Context() as context, context.socket(zmq.SUB) as stalled:
            stalled.rcvhwm, stalled.rcvbuf, stalled.linger = 1, 4096, 0
            stalled.subscribe(b"")
            stalled.connect(sockets.address_of(events))
            eventually(lambda: publisher.publish("fault", {}) or stalled.poll(10))
            for _ in range(50_000):
                publisher.publish("dwell", {"padding": bytes(1000)})
            kept, topic = 0, None
            while topic != b"decision":  # it is behind all that was kept
                if stalled.poll(10):
                    topic = stalled.recv_multipart()[0]
                    kept += topic == b"dwell"
                else:
                    publisher.publish("decision", {})
    assert (
        sockets.EVENT_BACKLOG / 2 <= kept < sockets.EVENT_BACKLOG + 10_000
    )  # the kernel holds some
