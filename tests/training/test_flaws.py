"""Flaws of real radios: the right rate, or a warning that names the flaw."""

import numpy as np
import pytest

from accctl import BenchConfig
from accctl.doctor import examine
from accctl.records.reader import Run
from accctl.records.replay import replay
from accctl.session import Session
from accctl_sim.emulator import Emulator
from benchmarks import flaws_rates
from tests.sizes import long
from tests.support import SMALL, accctl, codes, gaussian, paper_rate, paper_sinr, patient, training

FOUR = {"users": 4}
OFFSET = {"users": 4, "comb": "offset"}


def bench(pilots=FOUR, array=SMALL, rate_hz=1e5, **sim):
    frontend = {"sample_rate_hz": rate_hz}
    return BenchConfig.of(array=array, frontend=frontend, pilots=pilots, sim={"snr_db": 25} | sim)


def train(config, strategy="two-stage"):
    """The decision, and the true channels of the users and the interferer on its pixels."""
    with training(config) as (trainer, _):
        decision = trainer.train(strategy)
    scene, pixels = trainer.bench.simulator, decision["pixels"]
    return decision, scene.true_channel()[pixels], scene.true_interference()[pixels]


def doctor(config):
    return {finding.check: finding for finding in examine(config, lambda done, total: None)}


def far_users(folder, angles_deg):
    phases = np.pi * np.outer(np.arange(32), np.sin(np.deg2rad(angles_deg)))
    np.save(folder / "h.npy", np.exp(1j * phases))
    return folder / "h.npy"


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_transmitters_two_ppm_off(seed):
    tones = {"tones_hz": [-30e3, -10e3, 10e3, 30e3]}
    array = {"pixels": 64, "chains": 8}
    decision, h, _ = train(bench(tones, array, 1e6, seed=seed, snr_db=20, frequency_offset_hz=7e3))
    assert decision["sum_rate"] == pytest.approx(paper_rate(h), rel=0.03)
    assert not codes(decision)


@pytest.mark.parametrize("offset_hz", [-14e3, 10e3, 20e3])
def test_a_receiver_that_is_off_by_half_the_spacing_or_more(offset_hz):
    assert codes(train(bench(common_offset_hz=offset_hz))[0]) & {"off-frequency", "silent-user"}


@pytest.mark.parametrize("offset_hz", [0, 30, 300, 2000])
@pytest.mark.parametrize("dc_db", [None, 20, 40])
def test_a_tone_on_the_receivers_own_offset(offset_hz, dc_db):
    tones = {"tones_hz": [0, 10e3, 20e3, 30e3]}
    decision, h, _ = train(bench(tones, dc_db=dc_db, frequency_offset_hz=offset_hz), "sounded")
    assert decision["sum_rate"] == pytest.approx(paper_rate(h), rel=0.03)
    assert not codes(decision)


@pytest.mark.parametrize("kind", [{"interferer_hz": 41e3}, {"interferer_hz": 5e3}, {}])
def test_the_combiners_reject_an_interferer(kind, tmp_path):
    scene = {"channel": far_users(tmp_path, [-10, 25]), "interferer_db": 20, "interferer_deg": 27}
    decision, h, foreign = train(bench({"tones_hz": [-20e3, 20e3]}, **scene, **kind), "fixed")
    combiners = np.array(decision["combiners"]) @ [1, 1j]
    powers = np.abs(combiners.conj() @ np.hstack([h, foreign])) ** 2
    achieved = powers.diagonal() / (powers.sum(axis=1) - powers.diagonal() + 1)
    best = paper_sinr(np.hstack([h, foreign]))[:2]
    np.testing.assert_allclose(10 * np.log10(achieved), 10 * np.log10(best), atol=0.5)
    np.testing.assert_allclose(decision["sinr_db"], 10 * np.log10(best), atol=0.7)
    assert codes(decision) == {"interference"}


@pytest.mark.parametrize("strategy", ["two-stage", "sounded", "refined"])
@pytest.mark.parametrize("skew_samples", [0.1, 1.5])
def test_skewed_chains(tmp_path, strategy, skew_samples):
    config = bench(channel=far_users(tmp_path, [20, 20, 20.5, 21]), skew_samples=skew_samples)
    config = config.changed({"records.folder": tmp_path / "run", "records.iq": True})
    with (session := Session(config)).opened() as opened:
        made = [session.trainer.train(name).as_map() for name in (strategy, "fixed")]
    for decision in made:
        truth = paper_rate(opened.simulator.true_channel()[decision["pixels"]])
        assert decision["sum_rate"] == pytest.approx(truth, rel=0.04)
        assert "skew" in codes(decision)
    with Run(tmp_path / "run") as run:
        for dwell in replay(run, 0, None)["dwells"] + replay(run, 1, None)["dwells"]:
            assert dwell["again"] == dwell["recorded"]


def test_the_doctor_measures_the_skew():
    config = bench(skew_samples=0.1)
    found = doctor(config)["skew"]
    with training(config) as (trainer, _):
        delays = trainer.bench.frontend._receiver._chains.delays
    stated = [float(word) for word in found.detail.split()[5:-1]]
    assert found.verdict == "fail"
    np.testing.assert_allclose(stated, delays - delays.min(), atol=0.01)


def test_what_cannot_be_seen_is_listed():
    assert train(bench(OFFSET))[0]["untested"] == []
    assert train(bench(), "fixed")[0]["untested"] == ["iq-imbalance", "iq-swapped", "skew"]
    assert train(bench(OFFSET, SMALL | {"wiring": "blocks"}))[0]["untested"] == ["skew"]


@pytest.mark.parametrize("pilots", [FOUR, OFFSET])
@pytest.mark.parametrize(("variety", "offset_hz"), [(0, 0), (1, 0), (1, 1500)])
def test_an_image_is_no_user(pilots, variety, offset_hz):
    flaw = {"image_db": -30, "chain_variety": variety, "frequency_offset_hz": offset_hz}
    config = bench(pilots, silent_users=[1], **flaw)
    decision = train(config)[0]
    assert "silent-user" in codes(decision)
    assert decision["sinr_db"][1] < -10
    assert doctor(config)["user 1"].verdict == "fail"


def test_a_weak_user_opposite_a_strong_one_is_no_image(tmp_path):
    channel = np.load(far_users(tmp_path, [-30, 5, 18, 40])) * [1, 0.03, 1, 1]
    np.save(tmp_path / "h.npy", channel)
    decision, h, _ = train(bench(channel=tmp_path / "h.npy"))
    assert decision["sum_rate"] == pytest.approx(paper_rate(h), rel=0.03)
    assert not codes(decision)


def test_images_are_taken_out():
    decision, h, _ = train(bench(OFFSET, image_db=-25, snr_db=35, frequency_offset_hz=1e3))
    assert decision["sum_rate"] == pytest.approx(paper_rate(h), rel=0.03)
    assert codes(decision) == {"iq-imbalance"}


@pytest.mark.parametrize("pilots", [OFFSET, {"tones_hz": [-30e3, 10e3, 20e3, 40e3]}])
def test_swapped_i_and_q_keep_the_users_in_order(pilots):
    config = bench(pilots, iq_swapped=True, frequency_offset_hz=1e3)
    decision, h, _ = train(config)
    np.testing.assert_allclose(decision["sinr_db"], 10 * np.log10(paper_sinr(h)), atol=1)
    assert codes(decision) == {"iq-swapped"}
    assert doctor(config)["iq-swapped"].verdict == "fail"


def test_a_start_up_transient_is_cut_off():
    decision, h, _ = train(bench(settle_s=17e-5))
    assert decision["sum_rate"] == pytest.approx(paper_rate(h), rel=0.04)
    assert "settle_s" in {w["code"]: w["message"] for w in decision["warnings"]}["burst"]


def test_phase_noise_is_named():
    assert "unsteady-pilots" in codes(train(bench(linewidth_hz=20))[0])


def test_a_faint_rate_is_checked_for_longer():
    decision, h, _ = train(bench(snr_db=-10), "fixed")
    assert decision["sum_rate"] == pytest.approx(paper_rate(h), rel=0.04)
    assert not codes(decision)


def narrow(samples):
    spectra = np.fft.fft(samples) * (np.abs(np.fft.fftfreq(samples.shape[1])) < 0.25)
    return np.fft.ifft(spectra).astype(np.complex64)


def eight_bits(samples):
    return (np.round(samples * 2000) / 128).astype(np.complex64)


@pytest.mark.parametrize(("radio", "snr_db"), [(narrow, -10), (eight_bits, 10), (np.copy, -10)])
def test_filters_few_bits_and_fades_are_no_flaws(tmp_path, radio, snr_db):
    tones = {"tones_hz": [-15625, -6250, 6250, 15625]}
    for seed in range(3):
        np.save(tmp_path / "h.npy", gaussian(np.random.default_rng(seed), 32, 4))
        with training(bench(tones, channel=tmp_path / "h.npy", snr_db=snr_db)) as (trainer, _):
            frontend = trainer.bench.frontend
            frontend.capture = lambda *given, capture=frontend.capture: radio(capture(*given))
            assert not codes(trainer.train())


def test_a_healthy_bench_passes_the_doctor_with_advice_on_its_comb():
    findings = doctor(bench(dc_db=10, frequency_offset_hz=2e3, chain_gain_db=3))
    assert {finding.verdict for finding in findings.values()} == {"ok"}
    assert 'comb = "offset"' in findings["pilots"].cure
    assert "pilots" not in doctor(bench(OFFSET))


def test_the_emulator_makes_the_flaws_too():
    flaws = {"snr_db": 30, "iq_swapped": True, "dc_db": 30, "spur_db": 30, "spur_hz": 49e3}
    with Emulator(patient(pilots={"users": 2, "comb": "offset"}, sim=flaws)) as emulator:
        with training(emulator.config) as (trainer, _):
            assert "iq-swapped" in codes(trainer.train("fixed"))


@pytest.mark.parametrize(("healthy", "faulty"), [(5, 8), long(20, 30)])
def test_random_benches(healthy, faulty):
    assert not any(flaws_rates.trial(seed, False).warnings for seed in range(healthy))
    flawed = [flaws_rates.trial(seed, True) for seed in range(faulty)]
    assert not any(outcome.wrong and not outcome.warnings for outcome in flawed)


def test_a_capture_with_every_pixel_open_is_recorded_and_replayed(tmp_path):
    config = bench({"tones_hz": [0, 10e3]}, dc_db=20)
    config = config.changed({"records.folder": tmp_path / "run", "records.iq": True})
    with (session := Session(config)).opened():
        dwells = session.trainer.train("sounded").dwells
    assert f"{dwells} of {dwells} dwells" in accctl("replay", tmp_path / "run").stdout
    accctl("export", tmp_path / "run", tmp_path / "dwells.csv", "--table", "dwells")
    assert (tmp_path / "dwells.csv").read_text().count(",open,") == 1
