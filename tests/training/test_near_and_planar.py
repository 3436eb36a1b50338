import numpy as np
import pytest

from benchmarks import sources
from tests.sizes import long, short_and_long
from tests.support import accctl, accctl_json, codes, training


@pytest.mark.parametrize("name", sources.SCENES)
@short_and_long("count", 8, 60)
def test_errors_meet_their_bounds_and_their_stated_deviations(name, count):
    trials = [sources.trial(sources.scene(seed, *sources.SCENES[name])) for seed in range(count)]
    assert not any(one.wrong or one.codes for one in trials)
    assert max(one.dwells for one in trials) <= 6
    assert max(sources.over_bounds(trials)) <= 1.5
    if count >= 60:  # fewer errors than these would leave the share to chance
        assert 0.9 <= sources.covered(trials) <= 0.99


def test_a_decisions_bounds_are_those_of_a_finite_difference_fisher_matrix_of_its_dwells():
    tables, wavelength_m = sources.scene(0, 1, 3, (5, 100)), 299_792_458 / 3.5e9
    with training(**tables) as (trainer, log):
        decision = trainer.train()
    across_m, order = (
        (np.arange(256) - 127.5) * wavelength_m / 2,
        np.argsort(tables["sim"]["angles_deg"]),
    )
    true = np.array([tables["sim"]["angles_deg"], tables["sim"]["source_range_m"]])[:, order]

    def covariance(point, pixels):
        angles, ranges_m, powers = np.deg2rad(point[:3]), point[3:6], point[6:9]
        paths_m = np.hypot(ranges_m * np.cos(angles), ranges_m * np.sin(angles) - across_m[:, None])
        waves = (np.exp(-2j * np.pi * paths_m / wavelength_m) * ranges_m / paths_m)[pixels]
        return (waves * powers) @ waves.conj().T + point[9] * np.eye(len(pixels))

    point, fisher = np.array([*true.ravel(), *[10**0.5] * 3, 1]), 0
    for pixels in (dwell["pixels"] for dwell in log.dwells):
        steps = 1e-5 * np.eye(10)
        slopes = [
            (covariance(point + s, pixels) - covariance(point - s, pixels)) / 2e-5 for s in steps
        ]
        white = np.linalg.solve(covariance(point, pixels), slopes)
        fisher += 1000 * np.einsum("iab,jba->ij", white, white).real
    expected = np.sqrt(np.linalg.inv(fisher).diagonal()[:6])
    for keys, tolerance in (decision["truth"], 0.01), (decision, 0.1):  # the second is as fitted
        found = keys["angle_bounds_deg"] + keys["range_bounds_m"]
        np.testing.assert_allclose(found, expected, rtol=tolerance)


@pytest.mark.parametrize("wiring", ["interleaved", "blocks"])
@pytest.mark.parametrize(("rows", "range_m"), [(1, (2, 20)), (8, None)])
def test_under_fixed_wiring(wiring, rows, range_m):
    tables = sources.scene(1, rows, 2, range_m, 64, 8, gap_deg=10)
    tables["array"]["wiring"] = wiring
    trial = sources.trial(tables)
    assert (trial.wrong, trial.codes) == (False, set())


def test_on_a_table_with_no_codewords(tmp_path):
    np.savetxt(tmp_path / "p.txt", np.random.default_rng(0).uniform(-0.4, 0.4, (40, 3)) * [0, 1, 1])
    tables = sources.scene(2, 2, 3, (1, 4), 40, 8, gap_deg=10)
    tables["array"] = {"pixels": 40, "chains": 8, "positions": tmp_path / "p.txt"}
    trial = sources.trial(tables)
    assert (trial.wrong, trial.codes) == (False, set())
    assert np.isfinite(trial.over_stated).all()


@pytest.mark.parametrize(("rows", "range_m"), [(1, (20, 40)), long(8, (1, 2))])
def test_only_a_curved_wavefront_is_told_to_set_the_range(rows, range_m):
    tables = sources.scene(0, rows, 1, range_m, 64, 8) | {"angles": {}}
    decision = sources.train(tables)
    assert "angles.range_m" in decision["warnings"][0]["message"]
    assert decision["ranges_m"] is decision["least_ranges_m"] is None
    del tables["sim"]["source_range_m"]
    assert not sources.train(tables)["warnings"]
    tables["sim"] |= {"chain_phase_deg": 10, "source_snr_db": [20]}
    assert "near-source" not in codes(sources.train(tables))


def test_a_far_source_has_a_lower_limit_and_no_range():
    tables = sources.scene(0, 1, 1, None, 64, 8) | {"angles": {"range_m": (2, 50)}}
    decision = sources.train(tables)
    assert (
        decision["ranges_m"]
        == decision["range_errors_m"]
        == decision["truth"]["ranges_m"]
        == [None]
    )
    assert decision["least_ranges_m"][0] > 50
    assert (decision["elevations_deg"], decision["warnings"]) == (None, [])


@pytest.mark.parametrize("near", [False, True])
@pytest.mark.parametrize(
    ("flaw", "words"),
    [({"dc_db": 10}, "0 Hz"), ({"image_db": -20}, "I/Q images"), ({"transient_db": 35}, "bursts")],
)
def test_the_receivers_flaws_are_taken_out(near, flaw, words):
    tables = sources.scene(3, 1 if near else 8, 2, (2, 10) if near else None, 64, 8, gap_deg=20)
    tables["sim"] |= flaw | {"source_snr_db": [15, 15]}
    decision = sources.train(tables)
    assert words in " ".join(decision["left_out"])
    assert not sources.judge(decision, tables["sim"]).wrong


@pytest.mark.endurance
@pytest.mark.parametrize("near", [False, True])
def test_no_flawed_bench_is_wrong_without_a_warning(near):
    trials = [sources.trial(sources.flawed(seed, near)[0]) for seed in range(20)]
    assert not any(one.wrong and not one.codes for one in trials)


def test_the_online_loop_follows_near_sources():
    tables = sources.scene(4, 8, 2, (1, 2), 64, 8, gap_deg=20)
    with training(**tables) as (trainer, _):
        first = trainer.typed.train()
        held = trainer.typed.hold(first.choice.measurement).found
    assert held.ranges.estimates.values == pytest.approx(first.as_map()["ranges_m"], rel=0.1)
    assert not held.flags


def test_a_recorded_decision_is_shown_exported_and_replayed(tmp_path):
    (tmp_path / "b.toml").write_text(
        "[array]\npixels = 64\nchains = 8\nrows = 8\n[records]\nfolder = 'run'\niq = true\n"
        "[training]\nobjective = 'angle'\nstrategy = 'adaptive'\n[angles]\nrange_m = [0.5, 1000]\n"
        "[sim]\nangles_deg = [-20, 30]\nelevations_deg = [10, -25]\nsource_range_m = [1, 900]\n"
        "snr_db = 5\n"
    )
    shown = accctl("train", tmp_path / "b.toml").stdout
    assert all(words in shown for words in ("Elevation", "over ", "In range it is"))
    accctl("export", tmp_path / "run", tmp_path / "d.npz")
    exported = np.load(tmp_path / "d.npz")
    np.testing.assert_allclose(exported["elevations_deg"], [[10, -25]], atol=0.3)
    np.testing.assert_allclose(exported["ranges_m"], [[1, np.nan]], atol=0.1)
    np.testing.assert_allclose(exported["truth_ranges_m"], [[1, 900]])
    for dwell in accctl_json("replay", tmp_path / "run")["dwells"]:
        assert dwell["disagreement"] is None


@pytest.mark.parametrize(
    ("seed", "near", "flaw"), [(1084, True, "unequal-noise"), long(2097, False, "gains")]
)
def test_unequal_chains_are_no_swarm_of_paths(seed, near, flaw):
    tables, flaws = sources.flawed(seed, near)
    assert flaws == [flaw]
    assert not sources.trial(tables).wrong


@pytest.mark.parametrize(("pixels", "chains"), [(64, 8), long(256, 16)])
def test_a_bench_without_a_calibration_is_told_so(pixels, chains):
    tables = sources.scene(0, 1, 3, None, pixels, chains)
    tables["sim"]["chain_phase_deg"] = 180
    assert any("calibration" in one["message"] for one in sources.train(tables)["warnings"])
