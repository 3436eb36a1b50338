"""The gateway over HTTP, and the MATLAB client under Octave, against real daemons."""

import json
import re
import shutil
import signal
import stat
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
from scipy.io import loadmat

from accctl import BenchConfig, Client
from accctl.client.gateway import serving
from accctl.service.daemon import in_thread
from tests.drivers.frontends.support import absent
from tests.support import (
    FREE_PORTS,
    PATIENCE_S,
    ROOT,
    SMALL,
    accctl,
    child_daemon,
    eventually,
    started,
    write_bench,
)

CODE_OF = """
function id = code_of(call)
  id = '';
  try, call(); catch failure, id = failure.identifier; end
end
"""


def octave(folder, script):
    if not shutil.which("octave-cli"):
        absent("needs Octave")
    (folder / "script.m").write_text(f"1;{CODE_OF}{script}", "utf-8")
    arguments = ["--norc", "--no-history", "--path", ROOT / "examples/matlab", "script.m"]
    done = subprocess.run(["octave-cli", *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def post(url, body, **headers):
    parts = urlsplit(url)
    with closing(HTTPConnection(parts.hostname, parts.port, timeout=PATIENCE_S)) as connection:
        raw = body if isinstance(body, bytes) else json.dumps(body).encode()
        connection.request("POST", parts.path, raw, headers)
        return json.loads(connection.getresponse().read())


@contextmanager
def gateway(address, file, key=""):
    with Client(address, PATIENCE_S, key) as client, serving(client, file):
        yield file.read_text()


@pytest.fixture
def url(lab, tmp_path):
    with gateway(lab.address, tmp_path / "gateway") as address:
        yield address


def test_the_manuals_example(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:9")  # which the client must pass by
    accctl("init", "--examples", cwd=tmp_path)
    bench = write_bench(tmp_path, array={"pixels": 256, "chains": 16})
    with (
        child_daemon(bench) as daemon,
        started("gateway", "--control", daemon.status["control"]) as (process, printed),
    ):
        eventually(lambda: "Ready" in printed())
        file = tmp_path / ".accctl-gateway"
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
        assert file.read_text() not in printed()
        page = (ROOT / "docs/matlab.md").read_text()
        done = octave(tmp_path, "".join(re.findall(r"```matlab\n(.*?)```", page, re.S)))
        assert "bit/s/Hz" in done.stdout
        assert "warning" not in done.stderr
        (request,) = re.findall(r'`(\{"op": "capture".*?)`', page)
        assert post(file.read_text(), request.encode())["result"]["shape"] == [16, 256]
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 0
    assert not file.exists()


def test_octave_gets_exactly_what_python_gets(tmp_path):
    """Two daemons with one seed give the same numbers."""
    config = BenchConfig.of(array=SMALL, pilots={"users": 2})
    with in_thread(config) as status, Client(status["control"], PATIENCE_S) as lab:
        decision = lab.train("sounded")
        mask = lab.set([0, 5, 9, 31])
        shots = [lab.capture(count).samples for count in (3001, 1)]
    with in_thread(config) as status, gateway(status["control"], tmp_path / "gateway"):
        script = """
        lab = AccctlClient('gateway');
        decision = lab.train('sounded'); pixels = decision.pixels; rate = decision.sum_rate;
        mask = lab.set([0; 5; 9; 31]);
        shot = lab.capture(3001); long = shot.samples; rows = shot.pixels;
        shot = lab.capture(int32(1)); short = shot.samples;
        status = lab.status(); held = status.pixels;
        save -v7 got.mat pixels rate mask long short rows held
        """
        octave(tmp_path, script)
    got = loadmat(tmp_path / "got.mat")
    assert np.array_equal(got["long"], shots[0])
    assert np.array_equal(got["short"], shots[1])
    assert got["pixels"].ravel().tolist() == decision.pixels
    assert got["rate"].item() == pytest.approx(decision.sum_rate, rel=1e-12)
    assert got["mask"].item() == mask
    assert got["rows"].ravel().tolist() == got["held"].ravel().tolist() == [0, 5, 9, 31]


def test_octave_hears_warnings_and_sets_a_single_pixel(tmp_path):
    sim = {"clipping": True, "noise_dbfs": 0}
    config = BenchConfig.of(array={"pixels": 4, "chains": 1}, pilots={"users": 1}, sim=sim)
    with in_thread(config) as status, gateway(status["control"], tmp_path / "gateway"):
        script = """
        lab = AccctlClient('gateway');
        assert(lab.set(3), '10');
        shot = lab.capture();
        assert(size(shot.samples), [1 256]);
        decision = lab.train();
        [~, id] = lastwarn();
        assert(id, ['accctl:', strrep(decision.warnings(end).code, '-', '_')]);
        """
        assert "clip" in octave(tmp_path, script).stderr


def test_octave_gets_errors_by_code_and_keeps_to_leases(url, tmp_path):
    script = """
    ann = AccctlClient('gateway'); ben = AccctlClient('gateway');
    assert(code_of(@() AccctlClient('script.m')), 'accctl:no_gateway');
    assert(code_of(@() ann.set([1 2])), 'accctl:bad_pixels');
    assert(code_of(@() ann.set(true(1, 16))), 'accctl:bad_input');
    assert(code_of(@() ann.capture(256.5)), 'accctl:bad_input');
    assert(code_of(@() ann.capture(4e6)), 'accctl:limit');
    assert(code_of(@() ann.train('100%s & a=b')), 'accctl:bad_input');
    assert(code_of(@() ann.request('fly')), 'accctl:unknown_op');
    name = 'Zoë & "Ann" 100% a+b=c';
    ann.lease(name, 600);
    status = ben.status(); assert(status.lease.name, name);
    assert(code_of(@() ben.set(0:15)), 'accctl:leased');
    ann.set(0:15); ann.release(); ben.set(1:16);
    ann.lease('again', 600); ben.request('stop');
    assert(code_of(@() ann.set(0:15)), 'accctl:lease_lost');
    ann.release(); ann.set(0:15);
    """
    octave(tmp_path, script)


def test_a_lease_is_renewed_while_its_holder_waits(url, lab, monkeypatch):
    token = post(url, {"op": "lease", "args": {"name": "LabVIEW", "ttl_s": 600}})["result"]["lease"]
    send, renewals = Client._send, []

    def counted(self, request, *rest):
        reply = send(self, request, *rest)
        if request["op"] == "renew" and reply["ok"]:
            renewals.append(request["lease"])
            send(self, {"op": "stop", "lease": token})
        return reply

    monkeypatch.setattr(Client, "_send", counted)
    reply = post(url, {"op": "train", "args": {"strategy": "exhaustive"}, "lease": token})
    assert (reply["error"]["code"], set(renewals)) == ("cancelled", {token})


def test_only_the_files_reader_is_served(url, lab):
    before, request = lab.status().pixels, {"op": "set", "args": {"pixels": [*range(7, 23)]}}
    assert urlsplit(url).hostname == "127.0.0.1"
    replies = [post(wrong, request) for wrong in (url[:-1], url + "0", url.partition("v1")[0])]
    replies += [post(url, request, Origin=page) for page in ("https://example.org", "null")]
    assert [reply["error"]["code"] for reply in replies] == ["forbidden"] * 5
    assert lab.status().pixels == before
    assert post(url, request | {"id": "mine"})["id"] == "mine"
    assert lab.status().pixels == [*range(7, 23)]


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"", "bad-request"),
        (b"[1]", "bad-request"),
        (b"\xff{", "bad-request"),
        (b"request=", "bad-request"),
        (b"{}", "bad-request"),
        pytest.param(b"[" * 50_000, "bad-request", id="deep"),
        (b'{"op": "status", "id": [[[[[[[[[1]]]]]]]]]}', "limit"),
        (b'{"op": "capture", "args": {"samples": NaN}}', "bad-input"),
        (b'{"op": "capture", "args": {"samples": 99999999999999999999999}}', "bad-input"),
        (b'{"op": "\\ud800"}', "bad-input"),
    ],
)
def test_a_bad_request_gets_a_reply(url, body, code):
    assert post(url, body)["error"]["code"] == code


def test_the_gateway_has_its_keys_role_and_no_more(tmp_path):
    accctl("keys", tmp_path / "keys", "--operator", "ann", "--observer", "cat")
    with child_daemon(write_bench(tmp_path, service=FREE_PORTS | {"keys": "keys"})) as daemon:
        address, request = daemon.status["control"], {"op": "set", "args": {"pixels": [0, 1, 2, 3]}}
        keys, file = tmp_path / "keys/clients", tmp_path / "gateway"
        with Client(address, 0.2, "") as keyless, serving(keyless, file):
            assert post(file.read_text(), request)["error"]["code"] == "timeout"
        with gateway(address, file, keys / "cat.key_secret") as url:
            assert post(url, request)["error"]["code"] == "forbidden"
            assert post(url, {"op": "status"})["result"]["pixels"] == []
        with gateway(address, file, keys / "ann.key_secret") as url:
            assert post(url, request)["ok"]


def test_only_a_dead_gateways_file_is_replaced(url, lab, tmp_path):
    def refused(file, status):
        return accctl("gateway", "--control", lab.address, "--file", file, status=status).stderr

    assert "a running gateway" in refused(tmp_path / "gateway", 1)
    assert (tmp_path / "gateway").read_text() == url
    (tmp_path / "notes").write_text("mine")
    assert "no gateway's file" in refused(tmp_path / "notes", 2)
    assert (tmp_path / "notes").read_text() == "mine"
    (tmp_path / "stale").write_text(url + "0")  # as if another program had taken its port
    with gateway(lab.address, tmp_path / "stale") as fresh:
        assert post(fresh, {"op": "status"})["ok"]


def test_octave_loads_a_capture(lab, tmp_path):
    lab.set(range(0, 32, 2))
    accctl("capture", "shot.mat", "--samples", 100, "--control", lab.address, cwd=tmp_path)
    script = """
    shot = load('shot.mat');
    assert(size(shot.samples), [16 100]); assert(iscomplex(shot.samples));
    assert(shot.pixels * 0.25, (0:2:30) / 4); assert(shot.sample_rate_hz, 1e6);
    assert(shot.mask(1:9), 'aaaaaaaa0'); assert(shot.format_version == 1);
    """
    octave(tmp_path, script)
