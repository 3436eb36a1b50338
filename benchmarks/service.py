"""The daemon's replies, beside a bare pyzmq echo; each server is a process of its own"""

import subprocess
import sys
import time
from contextlib import ExitStack

import msgpack
import numpy as np
import zmq

from benchmarks.timing import report

ECHO = """
import zmq
socket = zmq.Context().socket(zmq.REP)
print("tcp://127.0.0.1:%d" % socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
while True:
    socket.send(socket.recv())
"""
# The command line's daemon, but captures of 1,024 samples are canned: making up their noise would
# take several times as long as serving them.
DAEMON = """
import sys, numpy, pathlib, tempfile
from accctl.cli import main
from accctl_sim.drivers import SimFrontend
capture, rng = SimFrontend.capture, numpy.random.default_rng(0)
canned = rng.standard_normal((16, 2048), numpy.float32).view(numpy.complex64)
SimFrontend.capture = lambda self, n, wait_s: canned if n == 1024 else capture(self, n, wait_s)
with tempfile.TemporaryDirectory() as folder:
    (bench := pathlib.Path(folder) / "bench.toml").write_text(
        "array = {pixels = 256, chains = 16}\\n"
        "service = {control = 'tcp://127.0.0.1:*', events = 'tcp://127.0.0.1:*'}"
    )
    sys.argv[1:] = ["serve", str(bench)]
    main()
"""


def trips(socket, request, count):
    times = []
    for _ in range(count):
        start = time.perf_counter()
        socket.send(request)
        socket.recv()
        times.append(time.perf_counter() - start)
    return times


def connect(stack, script, count):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    process = stack.enter_context(subprocess.Popen([sys.executable, "-c", script], **pipes))
    stack.callback(process.terminate)
    address = next(word for word in process.stdout.readline().split() if "://" in word).strip(",")
    sockets = [stack.enter_context(zmq.Context.instance().socket(zmq.REQ)) for _ in range(count)]
    for socket in sockets:
        socket.linger = 0
        socket.connect(address)
    return sockets


def run():
    status = msgpack.packb({"op": "status"})
    capture = msgpack.packb({"op": "capture", "args": {"samples": 1024}})
    with ExitStack() as stack:
        (echo,), (daemon, trainer) = connect(stack, ECHO, 1), connect(stack, DAEMON, 2)
        trips(daemon, msgpack.packb({"op": "train"}), 1)  # so that the status holds a decision
        for label, ours, theirs, most in [
            ("status", status, status, 2.5),
            ("a 128 KiB reply", capture, bytes(2**17), 2),
        ]:
            rounds = [(trips(daemon, ours, 200), trips(echo, theirs, 200)) for _ in range(15)]
            taken, bare = np.median(rounds, axis=(0, 2))
            detail = f"{taken * 1e6:.0f} us against {bare * 1e6:.0f} us"
            report(
                f"{label}: round trip over the echo's", taken / bare, at_most=most, detail=detail
            )
        trainer.send(msgpack.packb({"op": "train", "args": {"strategy": "exhaustive"}}))
        times = []
        while not trainer.poll(2):
            times += trips(daemon, status, 1)
        report(
            "status during a training, 99th percentile",
            1e3 * np.percentile(times, 99),
            "ms",
            at_most=10,
        )
