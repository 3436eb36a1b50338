import json
import re
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest

from accctl import BenchConfig
from accctl.bench import switching
from accctl.bench.bench import Bench
from accctl.doctor import delay, examine
from accctl.doctor.devices import sample_rate
from accctl_sim.drivers import SimFrontend, SimSwitch
from accctl_sim.emulator import Emulator
from tests.support import PATIENCE_S, SMALL, accctl, patient, write_bench


@pytest.fixture(autouse=True)
def _short_pipelines(monkeypatch):
    """The doctor would wait 2 s, twice, for a pipeline to empty. None here is above 40 ms."""
    monkeypatch.setattr(delay, "_LONGEST_S", 0.2)


def findings(config):
    return {finding.check: finding for finding in examine(config, lambda done, total: None)}


def delay_ms(detail):
    return float(re.search(r"after ([\d.]+) ms", detail)[1])


def problems(found):
    return {check for check, finding in found.items() if finding.verdict != "ok"}


def test_each_planted_fault_is_found_with_a_cure(tmp_path):
    sim = {"settle_s": 0.003, "dead_pixels": [5], "dead_chains": [2], "silent_users": [1]}
    bench = write_bench(tmp_path, pilots={"users": 3}, sim=sim)
    report = json.loads(accctl("doctor", bench, "--json", status=1).stdout)
    bad = {found["check"]: found for found in report["findings"] if found["verdict"] != "ok"}
    assert bad.keys() == {"delay", "chain 2", "user 1", "pixels"}
    assert all(found["cure"] for found in bad.values())
    assert delay_ms(bad["delay"]["detail"]) == pytest.approx(3, abs=0.05)
    assert bad["pixels"]["detail"].startswith("pixel 5:")


def test_a_good_bench_is_ready(tmp_path):
    assert "The bench is ready" in accctl("doctor", write_bench(tmp_path)).stdout


def test_clipping_and_a_budget():
    config = BenchConfig.of(
        array=SMALL, switch={"relay_budget": 150}, sim={"clipping": True, "noise_dbfs": -30}
    )
    assert problems(findings(config)) >= {"chain 0", "exhaustive"}


def test_the_real_pipeline_delay_against_latency_s():
    with Emulator(patient(pilots={"users": 2}), delay_s=0.04) as emulator:
        assert not problems(findings(emulator.config))
        found = findings(emulator.config.changed({"frontend.latency_s": 0.01}))
    assert problems(found) == {"delay"}
    assert "frontend.latency_s" in found["delay"].cure
    assert delay_ms(found["delay"].detail) == pytest.approx(40, abs=10)


def test_a_host_that_stalls_in_most_switchings_does_not_shorten_the_delay(monkeypatch):
    """Everything runs on one made-up clock, so that the stalls are the only ones."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    changes, stalls_s = [], cycle([0.02, 0.02, 0.02, 0.02, 0.0])

    def switch(self, route):
        changes.append((clock.now + 0.04, route))
        if route.pixels == (4, 5, 6, 7):
            clock.now += next(stalls_s)

    def capture(self, samples, wait_s):
        clock.now += wait_s
        seen = [route.pixels for since, route in changes if since <= clock.now]
        clock.now += 0.001
        return np.outer(seen[-1] if seen and seen[-1] else [0] * 4, np.ones(samples, np.complex64))

    for module in (delay, switching):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(SimSwitch, "set", switch)
    monkeypatch.setattr(SimFrontend, "capture", capture)
    with Bench(BenchConfig.of(array=SMALL)) as bench:
        bench.simulator = None
        delay_s = delay._measure(bench, (0, 1, 2, 3), (4, 5, 6, 7), 16, 0.01)
    assert delay_s == pytest.approx(0.04, abs=0.0005)


def test_a_wrong_sample_rate_is_named():
    with Emulator(patient(), tags=False) as emulator:
        wrong = emulator.config.changed({"frontend.sample_rate_hz": 2e5, "frontend.timeout_s": 0.5})
        assert "sample_rate_hz" in findings(wrong)["frontend"].cure
        with Bench(
            wrong.changed({"frontend.options": {}, "frontend.timeout_s": PATIENCE_S})
        ) as bench:
            assert "not 200000" in sample_rate(bench).detail


def test_a_garbled_pattern_gets_its_cure_and_the_switch_is_left_safe():
    with Emulator(patient()) as emulator:
        steps = examine(emulator.config, lambda done, total: None)
        next(finding for finding in steps if finding.check == "round trip")
        emulator.inject("flipped-digit")  # it hits the safe state, which is tried again
        steps.close()
        assert (emulator.injected["flipped-digit"], emulator.closed().pixels) == (1, ())
        emulator.inject("flipped-digit")
        assert "stuck relay" in findings(emulator.config)["switch"].cure


def test_both_missing_devices_are_reported_at_once():
    with Emulator(patient(frontend={"timeout_s": 0.2})) as emulator:
        emulator.unplug()
        emulator.stop_stream()
        found = findings(emulator.config)
    assert problems(found) == found.keys() == {"switch", "frontend"}
    assert "flowgraph" in found["frontend"].cure


@pytest.mark.parametrize("pilots", [{"users": 1, "comb": "offset"}, {"tones_hz": [10e3]}])
def test_a_lone_tone_is_not_said_to_mirror_another(pilots):
    found = findings(BenchConfig.of(array=SMALL, pilots=pilots))
    assert "user 0" in found
    assert "pilots" not in found
