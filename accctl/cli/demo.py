"""`accctl demo`"""

import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from accctl.cli import decisions
from accctl.cli.dashboard import serve_page
from accctl.cli.output import loading, note, progress, say
from accctl.client.child import Child, child_daemon
from accctl.client.client import Client
from accctl.config.hall import SEQUENCED

_BENCH = """
[array]
pixels = 256
chains = 16

[pilots]
users = 10
comb = "offset"

[sim]
frequency_offset_hz = 5e3
chain_gain_db = 3
chain_phase_deg = 180

[service]
control = "tcp://127.0.0.1:*"
events = "tcp://127.0.0.1:*"
"""

_DELAYS = "\n".join(f"{key} = {value}" for key, value in SEQUENCED.items())
# No phase errors here, so that the beam pattern is true.
_HALL = f"""
[array]
pixels = 256
chains = 16

[training]
strategy = "refined"

[online]
track = true

[sim]
scene = "hall"
speed_m_s = 1
frequency_offset_hz = 5e3
chain_gain_db = 3
{_DELAYS}

[service]
label = "Demo: ten users walking in a hall"
control = "tcp://127.0.0.1:*"
events = "tcp://127.0.0.1:*"
"""
_CHOICES = 8


def demo(
    dashboard: Annotated[
        bool, Option("--dashboard", help="Show tracking in a hall on a live page, until Ctrl-C.")
    ] = False,
) -> None:
    """Start a daemon on a simulated bench, train it through the client, and show the gain."""
    if dashboard:
        with _daemon(_HALL, "--start") as daemon:
            say(
                "Ten simulated users walk in a hall, and the daemon keeps choosing pixels for them."
            )
            serve_page(lambda: Client(daemon.status["control"], key=""), port=0, controls=True)
    else:
        _compare()


@contextmanager
def _daemon(text: str, *arguments: str) -> Iterator[Child]:
    with ExitStack() as stack:
        bench = Path(stack.enter_context(TemporaryDirectory())) / "bench.toml"
        bench.write_text(text)
        with loading():
            daemon = stack.enter_context(child_daemon(bench, *arguments, on_log=_pass_on))
        yield daemon


def _pass_on(line: str) -> None:
    """Of the daemon's log, only why it is slow to start."""
    if (start := line.find("Compiling ")) >= 0:
        note(line[start:])


def _compare() -> None:
    say("A simulated array has 256 antenna pixels but only 16 radio chains, and 10 users to serve.")
    say("Which 16 pixels give the highest sum rate? Each try (a dwell) costs one switching.\n")
    with _daemon(_BENCH) as daemon, Client(daemon.status["control"], 30, key="") as lab:
        say(f"Started a daemon on {lab.address}; training it through the client.\n")
        with progress("Training") as update:
            made = [
                lab.train(name, update) for name in ("fixed", "two-stage", "sounded", "refined")
            ]
    _, paper, sounded, refined = made
    decisions.show(paper, daemon.status["array"])
    say("\nThat was the paper's scheme. It is quicker to hear each pixel once, then compute:")
    decisions.side_by_side(made)
    gain = refined["truth"]["sum_rate"] / refined["truth"]["sparse_sum_rate"]
    say(
        f"\nThe same 16 chains carry {gain:.2f} times as much as on a fixed sparse array, "
        f"after {sounded.dwells} dwells instead of {paper.dwells}.",
        "bold",
    )
    with loading():
        gain = _gain_in_the_hall()
    say(f"In a hall at 1 m/s, tracking sets pixels with {gain:.2f} times the fixed array's rate.")
    say("Next: `accctl init` writes a bench file, and `accctl train bench.toml` trains on it.")


def _gain_in_the_hall() -> float:
    """The true rate of each choice at its check, over the fixed sparse array's."""
    from accctl.config.bench import BenchConfig
    from accctl.runner.online import OnlineLoop
    from accctl.session import Session

    session = Session(BenchConfig.of(**tomllib.loads(_HALL)))
    with session.opened():
        loop = OnlineLoop(session.trainer, "refined")
        made = [loop.train(loop.strategy, loop.due() or "") for _ in range(_CHOICES)]
    truths = [one.truth for one in made if one.truth]
    return float(sum(one["sum_rate"] / one["sparse_sum_rate"] for one in truths) / len(truths))
