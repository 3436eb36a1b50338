"""A reader's terminal: runs the manual's lines in one folder, away from any real daemon."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sysconfig
import tomllib
from contextlib import ExitStack
from tempfile import NamedTemporaryFile

import pytest
import tomli_w

from accctl.wire.addresses import CONTROL, EVENTS
from tests import zygote
from tests.support import PATIENCE_S, accctl, eventually

#: What a command that keeps running prints once it is of use. For the others, any line will do.
READY = {"emulate": "# ready", "serve": "Ready:", "dashboard": "http://", "demo": "http://"}


class Terminal(ExitStack):
    """The one departure from the page is that its fixed ports become free ones."""

    def __init__(self, folder, cold=False):
        super().__init__()
        self.folder, self.cold = folder, cold
        self.ports = {usual: _free_port() for usual in ("5555", "5556", "8050", "8786")}

    def __enter__(self):
        patch = super().__enter__().enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
        patch.setenv("ACCCTL_CONTROL", self.moved(CONTROL))
        patch.setenv("HOME", str(self.folder))  # where the gateway leaves its address
        patch.chdir(self.folder)
        return self

    def moved(self, text):
        usual = rf"(?:(?<=:)|(?<=--port ))({'|'.join(self.ports)})\b"
        return re.sub(usual, lambda port: self.ports[port[0]], text)

    def save(self, name, text):
        (self.folder / name).write_text(self.moved(text))

    def type(self, line):
        """Runs one line, and gives what it printed."""
        for file in [*self.folder.glob("*.toml"), *self.folder.glob("examples/*.py")]:
            if self.moved(text := file.read_text()) != text:
                file.write_text(self.moved(text))
        words = shlex.split(self.moved(line), comments=True)
        if words[-1] == "&":
            return self._start(words[:-1])
        if words[0] == "accctl":
            done = accctl(*words[1:], cwd=self.folder, cold=self.cold)
        else:
            done = subprocess.run(words, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
        return done.stderr + done.stdout

    def _start(self, words):
        if words[:2] == ["accctl", "serve"]:
            bench = tomllib.loads((file := self.folder / words[2]).read_text())
            usual = {"control": self.moved(CONTROL), "events": self.moved(EVENTS)}
            file.write_text(tomli_w.dumps(bench | {"service": usual | bench.get("service", {})}))
        if words[:2] == ["accctl", "dashboard"] and "--port" not in words:
            words += ["--port", self.ports["8050"]]
        if words[:2] == ["dask", "scheduler"]:
            words += ["--port", self.ports["8786"], "--no-dashboard", "--dashboard-address"]
            words += ["127.0.0.1:0"]
        out = self.enter_context(NamedTemporaryFile("a"))  # noqa: SIM115
        nothing = self.enter_context(open(os.devnull))  # noqa: PTH123, SIM115
        if words[0] == "accctl":
            process = zygote.Fork(words[1:], (nothing, out, out))
        else:
            process = subprocess.Popen(words, stdin=nothing, stdout=out, stderr=out)
        self.enter_context(process)

        def printed():
            return (self.folder / out.name).read_text()

        @self.callback
        def end():
            process.send_signal(signal.SIGTERM)
            process.wait(PATIENCE_S)
            assert words[0] != "accctl" or not re.search("Traceback|Error:", printed()), printed()

        ready = READY.get(words[1], "\n")
        eventually(lambda: ready in printed() or "Error:" in printed())
        return printed()


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])
