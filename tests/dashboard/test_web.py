"""The dashboard's server and commands, without a browser."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from accctl import Client
from accctl.dashboard.commands import COMMANDS
from tests.dashboard.support import URL, dashboard
from tests.support import (
    FREE_PORTS,
    PATIENCE_S,
    accctl,
    child_daemon,
    command,
    eventually,
    write_bench,
)

WORK = ["/train", "/start", "/set?pixels=0+1+2+3", "/capture", "/listen", "/doctor"]
WORK += ["/calibrate?angle_deg=0"]
ROUTES = [*WORK, "/stop"]


def ask(url, route, method="GET", **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE_S)) as connection:
        connection.request(method, route, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read(), reply.headers


def post(url, route):
    status, body, _ = ask(url, route, "POST", Origin=url.rstrip("/"))
    return status, json.loads(body)


def view(url):
    return json.loads(ask(url, "/view")[1])


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with child_daemon(write_bench(tmp_path_factory.mktemp("daemon"))) as daemon:
        with Client(daemon.status["control"], PATIENCE_S) as client:
            yield client


@pytest.fixture(scope="module")
def read_only(lab):
    with dashboard(lab.address) as url:
        yield url


@pytest.fixture(scope="module")
def controlled(lab):
    with dashboard(lab.address, "--controls") as url:
        yield url


@pytest.mark.parametrize(
    "route", ["/", "/view", "/main.js", "/bokeh.min.js", "/start", "/doctor", "/spectrum", "/none"]
)
@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_wrong_host_or_origin_is_refused(controlled, lab, route, method):
    for headers in (
        {"Host": "other.test"},
        {"Host": "localhost.other.test", "Origin": "http://localhost.other.test"},
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert ask(controlled, route, method, **headers)[0] == 403
    assert not lab.status().online


def test_a_command_must_be_a_post_that_names_its_origin(controlled, lab):
    assert {route.partition("?")[0] for route in ROUTES} == set(COMMANDS)
    for route in ROUTES:
        assert ask(controlled, route, "POST")[0] == 403
        assert ask(controlled, route)[0] == 404
    assert not lab.status().online


def test_the_page_works_through_a_tunnel_but_not_in_a_frame(read_only):
    status, _, headers = ask(read_only, "/", Host="localhost:9000")
    assert (status, headers["X-Frame-Options"]) == (200, "DENY")
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]


def test_bad_requests_are_refused(read_only):
    assert ask(read_only, "/../web.py")[0] == 404
    assert ask(read_only, "/view?since=soon")[0] == 400


def test_read_only_refuses_controls(read_only, lab):
    before = lab.status().decision
    for route in ROUTES:
        status, error = post(read_only, route)
        assert status == 403
        assert "--controls" in error["message"]
    assert (lab.status().online, lab.status().decision) == (False, before)
    assert not view(read_only)["controls"]


def test_controls_reach_the_daemon_and_bring_back_its_refusals(controlled, lab):
    assert post(controlled, "/train?strategy=exhaustive") == (200, {})
    assert lab.status().decision.strategy == "exhaustive"
    assert post(controlled, "/start") == (200, {})
    assert lab.status().online
    assert post(controlled, "/stop") == (200, {})
    assert not lab.status().online
    status, error = post(controlled, "/train?strategy=guess")
    assert (status, error["code"]) == (409, "bad-input")


def test_a_lease_keeps_the_page_from_all_work(controlled, lab):
    with lab.lease("ann", ttl_s=600):
        assert {post(controlled, route)[1]["code"] for route in WORK} == {"leased"}


def test_an_observers_key_shows_the_spectrum_and_moves_nothing(tmp_path):
    accctl("keys", tmp_path / "keys", "--operator", "ann", "--observer", "cat")
    ann, cat = (tmp_path / f"keys/clients/{name}.key_secret" for name in ("ann", "cat"))
    with (
        child_daemon(write_bench(tmp_path, service=FREE_PORTS | {"keys": "keys"})) as daemon,
        Client(daemon.status["control"], PATIENCE_S, ann) as lab,
        dashboard(lab.address, "--key", cat, "--controls") as url,
    ):
        assert {post(url, route)[1]["code"] for route in ROUTES} == {"forbidden"}
        assert lab.capture()["number"] == 0
        assert len(json.loads(ask(url, "/spectrum")[1])["answer"]["power_db"]) == 4


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ("/set?pixels=0+1+two+3", "whole numbers"),
        ("/set?pixels=0+1+2+32", "32"),
        ("/set", "4"),
        ("/capture?samples=many", "must be a number"),
        ("/capture?samples=2.5", "whole"),
        ("/capture?samples=nan", "whole"),
        ("/capture?samples=1e9", "limit"),
        ("/capture?format=csv", "npz"),
        ("/calibrate", "the source's angle"),
        ("/calibrate?angle_deg=inf", "angle_deg"),
        ("/calibrate?angle_deg=0", "[calibration]"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(controlled, lab, route, words):
    before = lab.status().pixels
    status, error = post(controlled, route)
    assert (status, lab.status().pixels) == (409, before)
    assert words in error["message"]


def test_a_port_in_use_is_a_clear_error(read_only, lab):
    port = urlsplit(read_only).port
    done = accctl("dashboard", "--control", lab.address, "--port", port, status=1)
    assert f"cannot listen on port {port}" in done.stderr


def test_the_dashboard_loads_no_numerical_code():
    code = "import sys, accctl.dashboard.web, accctl.dashboard.follower; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "bokeh", "accctl.bench.bench"} & set(loaded)


@pytest.mark.endurance
def test_the_demo_moves_and_leaves_no_process():
    line = command("demo", "--dashboard")
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            url = next(found for said in process.stdout if (found := re.search(URL, said)))[1]
            eventually(lambda: len({rate for _, rate in view(url)["trace"]}) > 2)
            assert view(url)["controls"]
        finally:
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert process.wait(PATIENCE_S) == 0
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
