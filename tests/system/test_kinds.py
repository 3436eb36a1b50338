"""Each kind of file that `accctl init` writes."""

import re
import shlex
import signal
from contextlib import ExitStack

import pytest

from accctl import BenchConfig
from accctl.objectives.ignored import notice
from accctl.session import Session
from accctl_drivers.frontends import vendor
from accctl_sim.emulator import Emulator
from tests.sizes import long
from tests.support import (
    PATIENCE_S,
    ROOT,
    accctl,
    eventually,
    started,
    training,
    write_bench,
)

SIMULATED = ["simulator", "emulator", "tracking", "wideband", "angles", "grid", "campaign", "study"]
EMULATED = ["serial", "sequencer", "visa", "gnuradio", "analyser"]
SLOW = ["emulator", "study", "tracking", "grid"]
RADIOS = ["soapy", "usrp"]


def written(kind, folder):
    """The commands that `init` suggests."""
    said = accctl("init", "--kind", kind, cwd=folder).stdout
    return [shlex.split(line) for line in re.findall(r"(?:Try|then): accctl (.*)", said)]


def test_every_listed_kind_is_tested():
    listed = re.findall(r"^(\w+)  ", accctl("init", "--list").stdout, re.M)
    assert sorted(listed) == sorted(["Kind", *SIMULATED, *EMULATED, *RADIOS])
    page = (ROOT / "docs/install.md").read_text()
    assert not [kind for kind in listed[1:] if f"`{kind}`" not in page]


@pytest.mark.parametrize("kind", [long(kind) if kind in SLOW else kind for kind in SIMULATED])
def test_the_suggested_commands_run_without_a_warning(kind, tmp_path):
    commands = written(kind, tmp_path)
    assert commands
    with ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).chdir(tmp_path)
        for arguments in commands:
            if arguments[0] == "emulate":
                with (tmp_path / arguments[1]).open("a") as scene:
                    scene.writelines(
                        f"[{table}]\ntimeout_s = {PATIENCE_S}\n" for table in ("switch", "frontend")
                    )
                process, printed = stack.enter_context(started(*arguments))
                stack.callback(process.wait, PATIENCE_S)
                stack.callback(process.send_signal, signal.SIGTERM)
                eventually(lambda printed=printed: "# ready" in printed())
            else:
                done = accctl(*arguments, *["--workers", 1] * (kind == "study"), cwd=tmp_path)
                assert not re.search("Warning:|ignores", done.stdout + done.stderr)


@pytest.mark.parametrize("kind", EMULATED + RADIOS)
def test_a_bench_of_hardware_suits_its_drivers(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(vendor, "pythons", lambda *_: [])  # nothing is opened
    written(kind, tmp_path)
    config = BenchConfig.load(tmp_path / "bench.toml")
    assert notice([config]) is None
    assert not config.simulated
    assert Session(config).prepare().dwells(None)[1] > 1


@pytest.mark.parametrize("kind", EMULATED)
def test_a_bench_of_hardware_trains_on_the_emulator(kind, tmp_path):
    written(kind, tmp_path)
    config = BenchConfig.load(tmp_path / "bench.toml")
    patience = {"switch.timeout_s": PATIENCE_S, "frontend.timeout_s": PATIENCE_S}
    analyser = config.frontend.profile
    scene = {"pilots.users": 1, "sim.scene": "hall"} if analyser else {"sim.snr_db": 20}
    with Emulator(
        config.changed(patience | scene), config.switch.profile, analyser=analyser
    ) as lab:
        with training(lab.config) as (trainer, _):
            decision = trainer.train()
    assert decision["sum_rate"] > 1


def test_init_replaces_nothing(tmp_path):
    said = accctl("init", "my lab.toml", cwd=tmp_path).stdout
    assert said == 'Wrote my lab.toml. Try: accctl train "my lab.toml"\n'
    mine = write_bench(tmp_path).read_text()
    assert "exists already" in accctl("init", "--kind", "GRID", cwd=tmp_path, status=2).stderr
    assert "did you mean 'usrp'" in accctl("init", "--kind", "ursp", cwd=tmp_path, status=2).stderr
    written("campaign", tmp_path)
    assert (tmp_path / "bench.toml").read_text() == mine


def test_the_examples_are_written_whole_or_not_at_all(tmp_path):
    accctl("init", "--examples", cwd=tmp_path)
    for name in ("matlab/AccctlClient.m", "gnuradio_flowgraph.grc", "study.toml"):
        assert (tmp_path / "examples" / name).read_text() == (ROOT / "examples" / name).read_text()
    (tmp_path / "study.toml").write_text("mine")
    assert "exists already" in accctl("init", ".", "--examples", cwd=tmp_path, status=2).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["examples", "study.toml"]
