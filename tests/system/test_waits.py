"""What a command says while it compiles, and how it words a logged warning."""

import json
import os
import subprocess
import sys

import pytest

from tests.support import accctl, write_bench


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
@pytest.mark.parametrize("command", ["train bench.toml", "study study.toml --out {} --workers 2"])
def test_a_first_run_says_what_it_waits_for(tmp_path, command):
    write_bench(tmp_path, pilots={"users": 2}, training={"strategy": "fixed"})
    (tmp_path / "study.toml").write_text('bench = "bench.toml"\ntrials = 4')
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for out, notices in [("first", 1), ("second", 0)]:
        done = accctl(*command.format(out).split(), "--json", cwd=tmp_path, env=environment)
        assert done.stderr.count("Compiling") == notices
        assert json.loads(done.stdout)
