"""The signals that ask a command to end."""

import signal
from collections.abc import Callable
from typing import Any


def on_ending(handler: Callable[[int, Any], Any]) -> None:
    """Ctrl-C, a polite kill, and a closed terminal unless `nohup` has said to ignore that."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, handler)
