"""A VISA socket exchange (a write, then a query) with a peer in another process"""

import multiprocessing
import socket
import time

from accctl_drivers.switches.lines import Lines
from accctl_drivers.switches.profile import LinkSection
from accctl_drivers.switches.visa_link import visa_opener
from benchmarks.timing import fastest, one_core, report

EXCHANGES = 500
COMMAND, QUERY = "ROUT:CLOS (@1101)", "*OPC?"


def answer(server):
    connection, _ = server.accept()
    with connection, connection.makefile("rb") as lines:
        for line in lines:
            if line.endswith(b"?\n"):
                connection.sendall(b"1\n")


def bare(connection):
    for _ in range(EXCHANGES):
        connection.sendall(f"{COMMAND}\n{QUERY}\n".encode())
        assert connection.recv(4096) == b"1\n"


def ours(lines):
    for _ in range(EXCHANGES):
        lines.deadline = time.monotonic() + 5
        assert not lines.pending()
        lines.send(COMMAND)
        lines.send(QUERY)
        assert lines.receive() == "1"


def run():
    # On one core, or the time is mostly that of waking whichever core a peer landed on.
    with one_core(), socket.create_server(("127.0.0.1", 0)) as server:
        spawn = multiprocessing.get_context("spawn")
        peers = [spawn.Process(target=answer, args=(server,), daemon=True) for _ in range(2)]
        for peer in peers:
            peer.start()
        name, settings = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET", LinkSection()
        lines = Lines(name, visa_opener(name, "@py")(settings), settings, 0.0)
        with socket.create_connection(server.getsockname()) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            baseline, taken = fastest(lambda: bare(connection), lambda: ours(lines))
        lines.close()
        for peer in peers:
            peer.join()
    detail = f"{taken / EXCHANGES * 1e6:.0f} us against {baseline / EXCHANGES * 1e6:.0f} us"
    report("time over a bare socket's", taken / baseline, at_most=3, detail=detail)
