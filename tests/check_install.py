"""Installs a built wheel, first as a client and then in full, and then the committed tree by its
git URL. Each is used away from the checkout.
"""

import json
import os
import shutil
import subprocess
import sys
import urllib.request
import venv
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {
    "accctl": "accctl",
    "drivers/accctl_drivers": "accctl_drivers",
    "sim/accctl_sim": "accctl_sim",
    "examples": "accctl/examples",
}
BENCH = """
array = { pixels = 32, chains = 4 }
pilots = { users = 2 }
service = { control = "tcp://127.0.0.1:*", events = "tcp://127.0.0.1:*", keys = "keys" }
"""
CLIENT = """
import accctl, os
with accctl.Client(os.environ["ACCCTL_CONTROL"], 60) as lab, lab.lease("laptop", 600):
    with lab.events("decision") as events:
        assert lab.train("sounded").pixels == events.get(60).data["pixels"]
    assert lab.set([0.0, 1, 2, 3]) == lab.status().mask == "f0000000"
    try:
        print(lab.capture(256.0).samples.shape)
    except accctl.AccctlError as error:
        print(error)
"""


def run(*command, status=0):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1800)
    assert done.returncode == status, (command, done.stdout, done.stderr)
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextmanager
def running(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.stdout.readline()
        finally:
            process.terminate()


class Install:
    """An environment without even pip, so that its size is that of what it is given."""

    def __init__(self, folder):
        venv.create(folder)
        self.python, self.accctl = folder / "bin/python", folder / "bin/accctl"
        (self.packages,) = folder.glob("lib/*/site-packages")

    def pip(self, *arguments):
        run(sys.executable, "-m", "pip", "--python", self.python, *arguments)

    def add(self, *arguments):
        self.pip("install", "--no-compile", *arguments)
        files = [file for file in self.packages.rglob("*") if file.suffix not in (".pyc", ".nbc")]
        size_mb = sum(file.stat().st_size for file in files if file.is_file()) / 1e6
        print(f"{size_mb:6.1f} MB with", *(Path(word).name for word in arguments), flush=True)
        return size_mb


def as_a_client(install, wheel):
    install.add("--no-deps", wheel)
    assert install.add("pyzmq", "msgpack") < 10
    assert "needs NumPy" in run(install.python, "-c", CLIENT).stdout
    assert "typer" in run(install.accctl, "status", status=1).stderr

    install.add("typer")
    for command in ("--help", "status", "train", "set 0-3", "watch --count 1", "start", "stop"):
        assert run(install.accctl, *command.split()).stdout
    run(install.accctl, "keys", "more-keys", "--operator", "ben")
    run(install.accctl, "init", "--examples")
    assert Path("examples/matlab/AccctlClient.m").is_file()
    with running(install.accctl, "gateway", "--file", "gateway"):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        reply = direct.open(Path("gateway").read_text(), b'{"op": "capture"}')
        assert json.load(reply)["result"]["shape"] == [4, 256]
    for command in ("demo", "train bench.toml", "serve bench.toml", "capture a.npz", "emulate"):
        assert "full install" in run(install.accctl, *command.split(), status=1).stderr

    install.add("numpy")
    assert "(4, 256)" in run(install.python, "-c", CLIENT).stdout
    run(install.accctl, "capture", "a.npz")


def in_full(install, folder):
    folder.mkdir()
    os.chdir(folder)
    for home, place in PACKAGES.items():
        for file in run("git", "-C", ROOT / home, "ls-files").stdout.splitlines():
            assert (install.packages / place / file).is_file(), file
    demo = run(install.accctl, "demo")
    assert "a fixed sparse array" in demo.stdout, demo.stdout
    assert "Compiling" in demo.stderr, demo.stderr
    for kind, key in [("tracking", "sequenced"), ("wideband", "subcarriers_hz")]:
        run(install.accctl, "init", f"{kind}.toml", "--kind", kind)
        decision = json.loads(run(install.accctl, "train", f"{kind}.toml", "--json").stdout)
        assert decision[key], decision
        assert decision["truth"]["sum_rate"] > decision["truth"]["sparse_sum_rate"], decision


def main(scratch):
    os.chdir(scratch)
    for name in ("PYTHONPATH", "NUMBA_CACHE_DIR"):
        os.environ.pop(name, None)
    run(sys.executable, "-m", "build", "--wheel", "--outdir", scratch, ROOT)
    (wheel,), install = scratch.glob("*.whl"), Install(scratch / "venv")

    Path("bench.toml").write_text(BENCH)
    run(sys.executable, "-m", "accctl", "keys", "keys", "--operator", "ann")
    os.environ["ACCCTL_KEY"] = str(scratch / "keys/clients/ann.key_secret")
    with running(sys.executable, "-m", "accctl", "serve", "bench.toml", "--json") as ready:
        os.environ["ACCCTL_CONTROL"] = json.loads(ready)["control"]
        as_a_client(install, wheel)

    install.add(wheel)
    in_full(install, scratch / "wheel")
    install.pip("uninstall", "--yes", "accctl")  # its dependencies stay, which saves minutes
    for place in set(PACKAGES.values()) - {"accctl/examples"}:
        shutil.rmtree(install.packages / place, ignore_errors=True)  # numba's cache is left
    install.add(f"git+{ROOT.as_uri()}")
    in_full(install, scratch / "git")


with TemporaryDirectory() as name:
    main(Path(name))
print("A client's install works, and so does a full one from a wheel and from a git URL")
