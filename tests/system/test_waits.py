"""What a command says while it compiles, and how it words a logged warning."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.support import accctl, command, gaussian, write_bench


@pytest.mark.endurance
def test_compiling_is_announced_once_and_loading_never(tmp_path):
    loops = "from accctl.dsp.jit import compiled\n" + "".join(
        f"def {name}(): return 1\n{name}.__module__ = 'accctl.dsp.jit'\ncompiled({name})()\n"
        for name in "ab"
    )
    (tmp_path / "loops.py").write_text(loops)
    script = """
import logging, numba
from accctl.cli.logs import log_to_stderr
import accctl.dsp.jit
log_to_stderr()
numba.njit(lambda: 1)()  # someone else's
logging.getLogger("accctl.files").warning("a [doubtful] file")
import loops
"""
    first, second = [
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
        for _ in range(2)
    ]
    warning, notice = first.stderr.splitlines()
    assert notice.startswith("Compiling numerical code")
    assert warning == "Warning: a [doubtful] file"
    assert second.stderr == f"{warning}\n"
    assert first.stdout == second.stdout == ""


@pytest.mark.endurance
def test_a_studys_workers_say_it_once_and_only_on_the_first_run(tmp_path):
    write_bench(tmp_path, pilots={"users": 2}, training={"strategy": "fixed"})
    (tmp_path / "study.toml").write_text('bench = "bench.toml"\ntrials = 4')
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for out, notices in [("first", 1), ("second", 0)]:
        arguments = ["study", "study.toml", "--out", out, "--workers", 2, "--json"]
        done = accctl(*arguments, cwd=tmp_path, env=environment)
        assert done.stderr.count("Compiling") == notices
        assert json.loads(done.stdout)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waits")
    write_bench(folder, pilots={"users": 2}, training={"strategy": "sounded"})
    one = {"training": {"objective": "angle"}, "sim": {"angles_deg": [0], "snr_db": 20}}
    write_bench(folder, "one.toml", **one, calibration={"file": "calibration.json"})
    (folder / "plan.toml").write_text('bench = "bench.toml"')
    accctl("campaign", "run", "plan.toml", "--out", "run", cwd=folder)
    np.save(folder / "shot.npy", gaussian(np.random.default_rng(0), 4, 100))
    return folder


@pytest.mark.endurance
@pytest.mark.parametrize(
    "line",
    [
        "train bench.toml --json",
        "compare bench.toml",
        "serve bench.toml",
        "demo",
        "campaign run plan.toml --out another",
        "doctor bench.toml",
        "locate shot.npy --sources 1",
        "calibrate one.toml --angle-deg 0",
        "sound bench.toml channel.npz",
        "report run",
    ],
)
def test_no_command_compiles_in_silence(folder, tmp_path, line):
    """It is stopped at its notice. One that gives none must have compiled nothing."""
    with subprocess.Popen(
        command(*line.split()),
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        if any(b"Compiling" in said for said in process.stderr):
            os.killpg(process.pid, signal.SIGKILL)  # with the demo's daemon
        else:
            assert process.wait() == 0
            assert not list(tmp_path.rglob("*.nbc"))
