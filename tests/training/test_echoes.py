import numpy as np
import pytest

from accctl import BenchConfig
from accctl.bench.bench import Bench
from accctl.codebook import FAMILIES
from accctl.runner.trainer import Trainer
from benchmarks.echoes import deviations, scene
from tests.support import PAPER, SMALL, accctl, accctl_json, codes, training

MEDIUM = {"pixels": 64, "chains": 8}
SPARSE = [0, 1, 2, 5, 10, 15, 26, 37, 48, 59, 70, 76, 82, 88, 89, 90]


def bench(array, keys=None, echo=None, **sim):
    echo = {"angle_deg": 20, "level_db": -3, "phase_deg": 70} | (echo or {})
    return BenchConfig.of(
        array=array,
        codebook={"families": list(FAMILIES)},
        training={"objective": "angle", "strategy": "adaptive"},
        angles=keys or {},
        sim={"angles_deg": [10], "snr_db": 5, "echoes": [echo]} | sim,
    )


def train(config):
    with training(config) as (trainer, _):
        return trainer.train()


def assert_source_and_echo(found, level_db=-3):
    assert (found["echo_of"], codes(found)) == ([None, 0], set())
    errors = np.array(found["angle_errors_deg"])
    assert (np.abs(np.array(found["angles_deg"]) - [10, 20]) < np.minimum(4 * errors, 0.3)).all()
    assert abs(found["echo_levels_db"][1] - level_db) < 4 * found["echo_level_errors_db"][1] < 2


def snapshots(folder, pixels, mixing, tone=False, errors_deg=0):
    """Paths from 10 and 20 degrees, each a (waveforms,) row of `mixing`."""
    rng, mixing = np.random.default_rng(1), np.array(mixing)
    noise, sent = (rng.normal(size=(n, 1000, 2)) @ [1, 1j] for n in (len(pixels), len(mixing.T)))
    sent = np.exp(0.3j * np.arange(1000))[None] if tone else sent
    waves = np.exp(1j * np.pi * np.outer(pixels, np.sin(np.deg2rad([10, 20]))))
    waves *= np.exp(1j * np.deg2rad(rng.normal(0, errors_deg, (len(pixels), 1))))
    np.save(folder / "s.npy", waves @ mixing @ sent + 0.3 * noise)
    return folder / "s.npy", "--pixels", ",".join(map(str, pixels))


@pytest.mark.parametrize(
    ("array", "sources", "phase_deg"),
    [(PAPER, 2, 0), (PAPER, 2, 180), (MEDIUM, None, 90), (SMALL, 2, 180), (SMALL, None, 270)],
)
def test_a_source_and_its_echo_are_two_paths(array, sources, phase_deg):
    found = train(bench(array, {"sources": sources}, {"phase_deg": phase_deg}))
    assert_source_and_echo(found)
    assert found["truth"]["rmse_deg"] < 0.05


@pytest.mark.endurance
@pytest.mark.parametrize("array", [PAPER, MEDIUM])
def test_they_are_at_any_phase_with_the_count_open(array):
    for seed in range(24):
        assert_source_and_echo(train(bench(array, echo={"phase_deg": 15 * seed}, seed=seed)))


def test_on_a_grid_and_near():
    keys, echo = {"sources": 2, "range_m": [1, 50]}, {"elevation_deg": -15, "range_m": 3}
    array = {"pixels": 256, "chains": 16, "rows": 16}
    found = train(bench(array, keys, echo, elevations_deg=[5], source_range_m=[2], snr_db=15))
    assert_source_and_echo(found)
    assert found["elevations_deg"] == pytest.approx([5, -15], abs=0.1)
    assert found["ranges_m"] == pytest.approx([2, 3], rel=0.05)


def test_an_independent_source_is_no_echo():
    found = train(bench(MEDIUM, {"sources": 3}, angles_deg=[10, -30]))
    assert found["angles_deg"] == pytest.approx([-30, 10, 20], abs=0.05)
    assert (found["echo_of"], codes(found)) == ([None, None, 1], set())


def test_a_count_that_leaves_out_the_echo_is_told_so():
    found = train(bench(PAPER, {"sources": 1}))
    assert (found["echo_of"], codes(found)) == ([None, 0], {"more-sources"})


@pytest.mark.parametrize(
    "sim", [{}, {"pixel_phase_deg": 12}, {"chain_gain_db": 2}, {"source_range_m": [80, 120]}]
)
def test_a_scene_without_echoes_has_none_and_takes_no_further_dwells(sim):
    found = train(bench(MEDIUM, {"sources": 2}, angles_deg=[10, 20], echoes=[], snr_db=15, **sim))
    assert (found["echo_of"], found["estimator"], found["dwells"] <= 3) == (None, "ml", True)


def test_too_few_chains_for_an_echo_give_a_warning():
    found = train(bench({"pixels": 16, "chains": 2}, {"sources": 2}))
    assert (found["echo_of"], bool(codes(found))) == (None, True)


def test_the_held_pixels_follow_the_paths():
    with Bench(bench(PAPER, {"sources": 2})) as opened:
        trainer = Trainer(opened)
        objective, chosen = trainer.objective, trainer.train().choice.measurement
        held = trainer.hold(chosen)
    assert (objective.report(held)["echo_of"], objective.flags(held)) == ([None, 0], [])
    assert objective.drift(chosen, held)[1] < 0.05


@pytest.mark.parametrize(("pixels", "tone"), [(range(8), False), (SPARSE, False), (SPARSE, True)])
def test_locate(tmp_path, pixels, tone):
    found = accctl_json("locate", *snapshots(tmp_path, pixels, [[1], [-0.5j]], tone))
    assert_source_and_echo(found, 20 * np.log10(0.5))


def test_an_echo_that_is_partly_another_waveform(tmp_path):
    found = accctl_json("locate", *snapshots(tmp_path, range(16), [[1, 0], [0.5, 0.5]]))
    assert_source_and_echo(found)
    assert found["echo_coherences"][1] == pytest.approx(0.5**0.5, abs=0.05)


def test_errors_of_the_pixels_make_no_echo_of_a_faint_source(tmp_path):
    file = snapshots(tmp_path, range(16), [[3, 0], [0, 0.2]], errors_deg=8)
    assert accctl_json("locate", *file)["echo_of"] is None


@pytest.mark.endurance
@pytest.mark.parametrize("echoing", [True, False])
def test_random_scenes(echoing):
    for seed in range(18):
        _, tables, paths = scene(seed, echoing)
        decision = train(BenchConfig.of(**tables))
        of_angles, of_levels = deviations(decision, paths)
        assert (np.abs(of_angles + of_levels).max() < 5, codes(decision)) == (True, set())


def test_a_recorded_decision_is_shown_exported_and_replayed(tmp_path):
    (tmp_path / "b.toml").write_text(
        '[array]\npixels = 32\nchains = 4\n[training]\nobjective = "angle"\nstrategy = "adaptive"\n'
        '[records]\nfolder = "run"\niq = true\n[angles]\nsources = 2\n'
        "[sim]\nangles_deg = [10]\nsnr_db = 5\nechoes = [{angle_deg = 20, level_db = -3}]\n"
    )
    assert "is an echo of that at" in accctl("train", tmp_path / "b.toml").stdout
    accctl("export", tmp_path / "run", tmp_path / "d.npz")
    levels_db = np.load(tmp_path / "d.npz")["echo_levels_db"]
    np.testing.assert_allclose(levels_db, [[np.nan, -3]], atol=0.3)
    assert accctl("replay", tmp_path / "run").returncode == 0


def test_side_lobes_of_a_pair_do_not_mislead_the_search():
    _, tables, paths = scene(152, True)  # adding paths one by one fails here
    assert deviations(train(BenchConfig.of(**tables)), paths) is not None
