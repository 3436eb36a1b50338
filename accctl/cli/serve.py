"""`accctl serve`"""

import gc
import logging
import sys
from threading import Event
from typing import Annotated, Any

from typer import Option

from accctl.cli import decisions, options
from accctl.cli.logs import log_to_stderr
from accctl.cli.output import note_simulation, print_json, say
from accctl.cli.signals import on_ending

log = logging.getLogger("accctl")


def serve(
    bench: options.BenchPath,
    start: Annotated[bool, Option("--start", help="Enter the online loop at once.")] = False,
    record: options.Record = None,
    as_json: Annotated[bool, Option("--json", help="Print the status as JSON when ready.")] = False,
) -> None:
    """Run the daemon until SIGINT or SIGTERM."""
    log_to_stderr(daemon=True)
    config = options.configure(bench, {"records.folder": record})
    options.note_ignored([config])
    from accctl.service import daemon
    from accctl.service.journal import Journal

    def ready(status: dict[str, Any]) -> None:
        gc.freeze()  # or a full collection walks all that was imported, and holds the replies up
        note_simulation(status["simulated"], status["devices"])
        if as_json:
            print_json(status)
        else:
            say(f"Ready: control on {status['control']}, events on {status['events']}")

    finished = Event()
    on_ending(lambda *_: finished.set())
    sys.setswitchinterval(0.0005)  # how long a request can wait for the hardware thread's GIL
    daemon.serve(config, finished, ready, start, [Journal(log, decisions.one_line)])
    log.info("stopped, with the switch in its safe state")
