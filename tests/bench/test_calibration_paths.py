import json
from itertools import combinations

import numpy as np
import pytest

from accctl import Client, InputError
from accctl.bench.bench import Bench
from accctl.calibration import paths
from accctl.calibration.file import Calibration
from accctl.calibration.plan import plan
from accctl.codebook.wiring import Wiring
from accctl.service.daemon import in_thread
from tests.bench.test_calibration import ERRORS, bench, calibrate, rmse
from tests.sizes import long
from tests.support import PAPER, PATIENCE_S, ROOT, SMALL, accctl_json, codes, eventually, training

PERFECT = {"calibration.file": None} | {f"sim.{key}": 0 for key in [*ERRORS, "path_phase_deg"]}


@pytest.mark.parametrize(
    "array",
    [
        {"pixels": 32, "chains": 8, "dead_pixels": [0, 13]},
        {"pixels": 32, "chains": 8, "wiring": "interleaved"},
        long(PAPER),
    ],
)
def test_unequal_paths_cost_less_than_twice_the_error(tmp_path, array):
    config = bench(tmp_path, array, 3, path_phase_deg=20, snr_db=5)
    made = calibrate(config)
    assert (made["warnings"], made["paths"] > 0) == ([], "wiring" not in array)
    assert rmse(config, 10) <= 2 * rmse(config.changed(PERFECT), 10)


@pytest.mark.parametrize("reach", [2, 4])
def test_the_plan_uses_every_path_that_any_pixel_set_can(reach):
    wired = (np.arange(4) - np.arange(13)[:, None]) % 4 < reach
    wiring = Wiring(wired, {}, dead=[5])
    sets = np.array([*combinations(range(13), 4)])
    possible = [wiring.route(one) for one in sets[wiring.can_route(sets)].tolist()]
    planned = plan(wiring) + paths.plan(wiring, plan(wiring))
    used, wanted = (
        {pair for route in routes for pair in zip(*route, strict=True)}
        for routes in (planned, possible)
    )
    assert used == wanted


def test_equal_paths_take_no_further_dwells(tmp_path):
    made = calibrate(bench(tmp_path))
    assert (made["paths"], made["dwells"] < 20) == (0, True)


def test_the_daemon_announces_the_cost_and_captures_and_locate_use_the_paths(tmp_path):
    config = bench(tmp_path, sources=1, angles_deg=[20], snr_db=40, path_phase_deg=20)
    pixels = [3, 4, 8, 10]
    with in_thread(config) as status, Client(status["control"], PATIENCE_S) as lab:
        made = lab.calibrate(-5)
        notice = eventually(lambda: lab.status().fault)
        lab.set(pixels)
        shot = lab.capture(1000)
    assert (notice["code"], made["paths"]) == ("calibrating-paths", 4 * 29)
    assert "more dwells" in notice["message"]
    wave = np.exp(1j * np.pi * (np.array(pixels) - 3) * np.sin(np.deg2rad(20)))
    np.testing.assert_allclose((shot.samples / shot.samples[0]).mean(axis=1), wave, atol=0.02)
    with Bench(config) as opened:
        np.save(tmp_path / "raw.npy", opened.dwell(pixels, 1000).samples)
    locate = "locate", tmp_path / "raw.npy", "--calibration", tmp_path / "c.json", "--pixels"
    found = accctl_json(*locate, "3,4,8,10")
    assert (found["angles_deg"], codes(found)) == ([pytest.approx(20, abs=0.05)], set())


def test_a_relay_budget_that_is_too_small_keeps_the_plain_calibration(tmp_path):
    switch = {"switch.relay_file": tmp_path / "relays", "switch.relay_budget": 45}
    made = calibrate(bench(tmp_path, path_phase_deg=20).changed(switch))
    (warning,) = made["warnings"]
    assert (made["paths"], warning["code"]) == (0, "poor-calibration")
    assert "switch.relay_budget" in warning["message"]


def test_a_pixel_that_was_dead_then_is_not_trusted_now(tmp_path):
    config = bench(tmp_path, SMALL | {"dead_pixels": [0]}, snr_db=10)
    calibrate(config)
    with training(config.changed({"array.dead_pixels": []})) as (trainer, _):
        assert "poor-calibration" in codes(trainer.train("fixed"))


def test_format_three_opens():
    stored = Calibration.load(ROOT / "tests/stored/calibration-3.json")
    np.testing.assert_allclose(stored.gains().of([0, 2], [0, 1]), [1j, -100], atol=1e-9)
    assert (stored.geometry.rows, stored.flags([0, 2], [0, 1])) == (2, [])
    assert [flag.code for flag in stored.flags([0], [1])] == ["poor-calibration"]


@pytest.mark.parametrize(
    "damage",
    [{"path_phase_deg": None}, {"path_gain_db": [[0, 0]]}, {"rows": 3}, {"positions_m": []}],
)
def test_a_damaged_file_is_refused(tmp_path, damage):
    content = json.loads((ROOT / "tests/stored/calibration-3.json").read_text())
    (tmp_path / "c.json").write_text(json.dumps(content | damage))
    with pytest.raises(InputError, match=r"c\.json"):
        Calibration.load(tmp_path / "c.json")
