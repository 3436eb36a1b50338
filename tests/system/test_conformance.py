"""The conformance suite, on every built-in driver."""

import pytest

from accctl import BenchConfig
from accctl_sim.conformance import *  # noqa: F403
from accctl_sim.emulator import PROFILES, Emulator
from tests.drivers.frontends.support import RATE_HZ, install_uhd
from tests.drivers.frontends.test_soapy import device as soapy_address
from tests.drivers.frontends.test_soapy import library  # noqa: F401
from tests.sizes import ONE_OF_EACH, long
from tests.support import PATIENCE_S, patient

SCENE = patient(pilots={"users": 2})
BOARDS = [one if one in ONE_OF_EACH else long(one) for one in PROFILES]
STREAMS = {"push": {"socket": "push"}, "untagged": {"tags": False, "delay_s": 0.01}}
SWITCHED = (
    test_no_sample_is_older_than_the_switching,  # noqa: F405
    test_each_slot_of_a_run_holds_its_own_route,  # noqa: F405
)


@pytest.fixture(params=["sim", *BOARDS, *STREAMS, "soapy", "uhd"])
def bench_config(request, tmp_path, monkeypatch):
    kind = request.param
    if kind == "sim":
        yield SCENE
    elif kind in ("soapy", "uhd"):
        if request.function in SWITCHED:
            pytest.skip("this test radio is behind no switch; its own tests check the gate")
        if kind == "soapy":
            request.getfixturevalue("library")
        else:
            install_uhd(tmp_path, monkeypatch)
        address = soapy_address() if kind == "soapy" else "serial=42"
        frontend = {
            "driver": kind,
            "address": address,
            "sample_rate_hz": RATE_HZ,
            "timeout_s": PATIENCE_S,
        }
        yield BenchConfig.of(array={"pixels": 8, "chains": 2}, frontend=frontend)
    else:
        with Emulator(SCENE, **STREAMS.get(kind, {"profile": kind})) as emulator:
            yield emulator.config
