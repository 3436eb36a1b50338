"""Channel files as `train` and `compare` take them."""

import json
import shutil

import numpy as np
import pytest

from accctl.config.bench import BenchConfig
from accctl.errors import InputError
from accctl.files import Channel, write_channel
from accctl.records.channels import instants_used, sim_channel
from accctl.records.inputs import effective, keep
from tests.support import accctl, accctl_json, gaussian, paper_rate

CUBE = 3 * gaussian(np.random.default_rng(0), 3, 8, 2)
OPTIONS = ("--chains", 4, "--modules", 2, "--json")


def bench(**sim):
    return BenchConfig.of(array={"pixels": 8, "chains": 4}, sim=sim)


@pytest.mark.parametrize("instant", [None, 2])
def test_train_says_which_instant_it_used(tmp_path, instant):
    np.save(tmp_path / "h.npy", CUBE)
    chosen = ("--instant", instant, "--axes", "time,pixels,users") if instant else ()
    done = accctl("train", "--channel", tmp_path / "h.npy", *OPTIONS, *chosen)
    assert f"Only instant {instant or 0} of the 3 in h.npy" in done.stderr
    assert done.stderr.count("If it has subcarriers") == (instant is None)
    decision = json.loads(done.stdout)
    expected = paper_rate(CUBE[instant or 0][decision["pixels"]])
    assert decision["truth"]["sum_rate"] == pytest.approx(expected)


def test_work_that_outlasts_an_instant_says_so(tmp_path):
    np.save(tmp_path / "h.npy", CUBE)
    assert "instants 0 to 1 of the 3" in instants_used(bench(channel=tmp_path / "h.npy"), 1.5)
    with pytest.raises(InputError, match="no instant 3; its last is 2"):
        sim_channel(bench(channel=tmp_path / "h.npy", instant=3).sim, 4, 8)


@pytest.mark.parametrize(
    ("name", "gain", "snr_db", "warns"),
    [
        ("h", 0.1, None, True),
        ("h", 1e-3, 10, False),
        ("h", 1, None, False),
        ("h.npz", 1e-3, None, True),
        ("h.npz", 0.1, None, False),
    ],
)
def test_a_gain_taken_for_an_snr_suggests_the_option(tmp_path, caplog, name, gain, snr_db, warns):
    write_channel(tmp_path / name, Channel(gain * CUBE[None], np.array([1e9, 2e9, 3e9])))
    sim_channel(bench(channel=tmp_path / name, snr_db=snr_db).sim, 4, 8)
    assert ("--snr-db" in caplog.text) == warns


@pytest.mark.parametrize(("name", "ports"), [("h", "3:2"), ("h.s10p", "1-8:10")])
def test_a_run_keeps_a_copy_that_reads_the_same(tmp_path, name, ports):
    (tmp_path / "given").mkdir()
    write_channel(tmp_path / "given" / name, Channel(CUBE[None], np.array([1e9, 2e9, 3e9])))
    config = bench(channel=tmp_path / "given" / name, ports=ports)
    assert effective(config) == effective(config)
    keep(config, tmp_path / "inputs", {})
    shutil.rmtree(tmp_path / "given")
    (kept,) = (tmp_path / "inputs").glob("bench-*.toml")
    channel = sim_channel(BenchConfig.load(kept).sim, 4, 8)
    np.testing.assert_array_equal(channel.values, CUBE[None, :, :, 1:])
    assert channel.frequencies_hz.tolist() == [1e9, 2e9, 3e9]


def test_a_folder_of_neither_kind(tmp_path):
    with pytest.raises(InputError, match=r"no run\.sqlite.*Touchstone"):
        sim_channel(bench(channel=tmp_path).sim, 4, 8)


@pytest.mark.data
@pytest.mark.parametrize("name", ["kuleuven/four_users_wideband.npz", "wifi/80mhz_4x4.npz"])
def test_measured_bands_train_to_the_mean_of_their_subcarriers_rates(data, name):
    decision = accctl_json("train", "--channel", data / name, "--snr-db", 15, *OPTIONS[:-1])
    with np.load(data / name) as stored:
        channel = stored["channel"].astype(complex)
    channel *= np.sqrt(10**1.5 / np.mean(np.abs(channel) ** 2))
    band = np.moveaxis(channel[0, decision["pixels"]], 2, 0)
    expected = np.mean([paper_rate(each) for each in band])
    assert decision["truth"]["sum_rate"] == pytest.approx(expected, rel=1e-5)
    assert decision["sum_rate"] == pytest.approx(expected, rel=0.01)
