import subprocess
import sys
import tomllib
from pathlib import Path

from tests.support import PATIENCE_S, accctl, command, eventually, started, write_bench


def test_it_prints_a_bench_injects_faults_and_stops(tmp_path):
    out = tmp_path / "bench.toml"
    line = command("emulate", "--push", "--out", out, "--fault", "all", "--fault-every-s", 0.01)
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            text = ""
            while not text.endswith("# ready\n"):
                text += (more := child.stdout.readline())
                assert more, child.stderr.read()
            bench = tomllib.loads(text)
            assert (bench["array"]["pixels"], bench["frontend"]["socket"]) == (256, "push")
            assert out.read_text() == text
            assert "timeout_s" not in text  # faults are noticed as soon as on a real bench
            assert any(note.startswith("fault: ") for note in child.stderr)
        finally:
            child.terminate()
        assert child.communicate(timeout=PATIENCE_S)[0] == ""
    assert child.returncode == 0
    assert not Path(bench["switch"]["port"]).parent.exists()


def test_devices_without_faults_are_waited_for_unless_the_scene_says(tmp_path):
    with started("emulate", write_bench(tmp_path, switch={"timeout_s": 0.5})) as (_, printed):
        eventually(lambda: "# ready" in printed())
        bench = tomllib.loads(printed())
    assert (bench["switch"]["timeout_s"], bench["frontend"]["timeout_s"]) == (0.5, 60)


def test_a_wrong_fault_is_named():
    assert "'reboot'" in accctl("emulate", "--fault", "rebot", status=2).stderr


def test_the_command_is_cheap_to_import():
    code = (
        "import sys, accctl.cli; before = set(sys.modules); "
        "import accctl_sim.emulator.command; print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "pydantic", "zmq"}.intersection(loaded)
