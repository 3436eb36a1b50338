"""One antenna, measured at several stations, as several users."""

import json

import numpy as np
import pytest

from accctl.cli.sound import sound
from accctl.errors import AccctlError
from accctl.files import Channel, read_channel, write_channel
from accctl.records.reader import Run
from accctl.records.sounded import run_channel
from accctl.records.survey import Survey
from tests.support import accctl, accctl_json, gaussian, paper_rate, write_bench

ONE_CHAIN = {"pixels": 12, "chains": 1}
BAND_HZ = 3.5e9 + 5e6 * np.arange(-2, 2)
TRUE = gaussian(np.random.default_rng(1), 4, 12, 3) * [30, 10, 3]


def band_rate(pixels):
    return np.mean([paper_rate(channel[pixels]) for channel in TRUE])


@pytest.fixture
def lab(tmp_path):
    for station in range(3):
        channel = Channel(TRUE[None, :, :, station : station + 1], BAND_HZ)
        write_channel(tmp_path / f"true{station}.npz", channel)
    return tmp_path


def bench(lab, station=0, **tables):
    sim = {"channel": f"true{station}.npz"}
    return write_bench(lab, **{"array": ONE_CHAIN, "sim": sim} | tables)


def plan(lab, last="", **tables):
    bench(lab, training={"strategy": "sounded"}, **tables)
    stations = [
        f'[[stations]]\nlabel = "place"\nset = {{ "sim.channel" = "true{station}.npz" }}\n'
        for station in range(3)
    ]
    (lab / "plan.toml").write_text('bench = "bench.toml"\nrepeats = 2\n' + "".join(stations) + last)
    return "campaign", "run", lab / "plan.toml", "--out", lab / "run"


def test_compare_takes_a_campaigns_stations_as_users(lab):
    accctl(*plan(lab))
    options = "--chains", 4, "--strategies", "fixed,refined", "--json"
    done = accctl("compare", "--channel", lab / "run", *options, "--plot", lab / "rates.svg")
    assert done.stderr.count("Taking 3 stations of") == 1
    assert "user 2: step 4 ('place')" in done.stderr
    assert "Warning" not in done.stderr
    for decision in json.loads(done.stdout)["decisions"]:
        assert decision["sum_rate"] == pytest.approx(band_rate(decision["pixels"]), rel=0.01)
    assert "mean over 4 subcarriers" in (lab / "rates.svg").read_text()
    np.testing.assert_allclose(run_channel(lab / "run", 3).values[0], TRUE[..., 1:2], atol=0.4)


def test_an_unfinished_campaign_says_what_it_lacks_and_resumes(lab, caplog):
    command = plan(lab, 'wait = "Move it"\n')
    accctl(*command, input="", status=1)
    assert run_channel(lab / "run", None).values.shape == (1, 4, 12, 2)
    assert "Taking 2 of the 3 stations" in caplog.text
    accctl(*command, input="\n")
    np.testing.assert_allclose(run_channel(lab / "run", None).values[0], TRUE, atol=0.4)


@pytest.mark.parametrize(("chains", "users", "taken"), [(2, 1, 1), (1, 2, 2), (1, 1, 3)])
def test_a_radios_stations(lab, caplog, chains, users, taken):
    for station in range(3):
        (lab / f"true{station}.npz").unlink()
        np.savez(lab / f"true{station}.npz", h=TRUE[station, :, :users])
    accctl(*plan(lab, array=ONE_CHAIN | {"chains": chains}))
    channel = run_channel(lab / "run", None)
    assert channel.values.shape == (1, 1, 12, taken)
    if taken == 3:
        assert "unrelated-phases" in caplog.text
    else:
        with Run(lab / "run") as run:
            np.testing.assert_array_equal(channel.values[0, 0], next(run.soundings())[1])
        assert "has 6 soundings. That of step 0 is used" in caplog.text


def test_a_plan_that_would_keep_no_channel_says_so_first(lab):
    command = plan(lab)
    assert "keeps no channel" not in accctl(*command, "--dry-run").stderr
    bench(lab)
    assert "keeps no channel" in accctl(*command, "--dry-run").stderr


def test_a_name_taken_meanwhile_loses_neither_file(lab, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(lab))
    monkeypatch.setattr(Survey, "on_decision", lambda *_: (lab / "out.npz").write_text("theirs"))
    with pytest.raises(AccctlError, match=r"exists already.*The channel is in"):
        sound(bench(lab), lab / "out.npz")
    assert (lab / "out.npz").read_text() == "theirs"
    (spare,) = lab.glob("accctl-*/sounding.npz")
    np.testing.assert_allclose(read_channel(spare, chains=1).values[0], TRUE[..., :1], atol=0.4)


def test_the_dry_run_counts_subcarriers(lab):
    band = 10 * gaussian(np.random.default_rng(0), 1, 400, 32, 4)
    write_channel(lab / "wide.npz", Channel(band, 3.5e9 + 1e5 * np.arange(400)))
    write_bench(lab, sim={"channel": "wide.npz"}, training={"strategy": "sounded"})
    (lab / "plan.toml").write_text('bench = "bench.toml"\nrepeats = 2\n')
    command = "campaign", "run", lab / "plan.toml", "--out", lab / "run"
    least, _ = accctl_json(*command, "--dry-run")["disk_bytes"]
    accctl(*command)
    assert least == pytest.approx((lab / "run/run.sqlite").stat().st_size, rel=0.1)


def test_soundings_are_gathered_at_their_levels(lab):
    names = [lab / name for name in ("door.npz", "window.mat", "desk")]
    for station, name in enumerate(names):
        found = accctl_json("sound", bench(lab, station), name, "--record", lab / "run")
        level_db = 10 * np.log10(np.mean(abs(TRUE[..., station]) ** 2))
        assert found["snr_db"] == pytest.approx([level_db], abs=0.1)
        assert (found["phases"], found["warnings"], found["unheard_pixels"]) == ("measured", [], [])
    sources = accctl_json("gather", *names, "--out", lab / "room.npz")["sources"]
    assert sources == [*map(str, names)]
    room = read_channel(lab / "room.npz", chains=1)
    np.testing.assert_allclose(room.values[0], TRUE, atol=0.4)
    np.testing.assert_allclose(room.frequencies_hz, BAND_HZ)
    np.testing.assert_allclose(run_channel(lab / "run", None).values, room.values)


def test_gather_refuses_what_does_not_belong_together(lab):
    write_channel(lab / "moved.npz", Channel(TRUE[None], BAND_HZ + 1e3))
    write_channel(lab / "short.npz", Channel(TRUE[None, :, :9], BAND_HZ))
    for other, out, words in [
        ("moved.npz", "new.npz", "moved.npz does not have the frequencies of true0.npz"),
        ("short.npz", "new.npz", "short.npz has 9 pixels, but true0.npz has 12"),
        ("./true0.npz", "new.npz", "named twice"),
        ("true1.npz", "true2.npz", "true2.npz exists already"),
    ]:
        assert words in accctl("gather", "true0.npz", other, "--out", out, cwd=lab, status=2).stderr
    assert not (lab / "new.npz").exists()


@pytest.mark.parametrize(
    ("out", "tables", "words"),
    [
        ("true1.npz", {}, "exists already"),
        ("new.npy", {}, "cannot mark 4 subcarriers"),
        ("new.s2p", {}, "end the name in .s13p"),
        ("nowhere/new.npz", {}, "no folder"),
        (
            "new.npz",
            {
                "training": {"objective": "angle"},
                "array": {"pixels": 12, "chains": 4},
                "sim": {"angles_deg": [0]},
            },
            "measures no channel",
        ),
    ],
)
def test_sound_refuses_before_it_measures(lab, out, tables, words):
    kept = (lab / "true1.npz").read_bytes()
    done = accctl("sound", bench(lab, **tables), lab / out, "--record", lab / "run", status=2)
    assert words in done.stderr
    assert not (lab / "run").exists()
    assert (lab / "true1.npz").read_bytes() == kept


@pytest.mark.parametrize(
    ("chains", "slots", "phases"), [(4, 0, "by-chain"), (1, 0, "unrelated"), (1, 48, "measured")]
)
def test_sound_says_what_a_radio_measured(lab, chains, slots, phases):
    true = 10 * np.exp(1j * np.angle(TRUE[0, :, :1]))
    np.save(lab / "flat.npy", true)
    array = {"pixels": 12, "chains": chains, "dead_pixels": [3]}
    sim = {"channel": "flat.npy", "dead_pixels": [7], "sequence_slots": slots}
    sim["frequency_offset_hz"] = 2e3
    found = accctl_json("sound", bench(lab, array=array, sim=sim), lab / "out.npy")
    assert (found["dead_pixels"], found["unheard_pixels"], found["phases"]) == ([3], [7], phases)
    true[[3, 7]] = 0
    sounded = np.load(lab / "out.npy")
    np.testing.assert_allclose(abs(sounded), abs(true), atol=1.5)
    alike = abs(np.vdot(sounded, true)) / np.linalg.norm(sounded) / np.linalg.norm(true)
    assert (alike > 0.98) == (phases != "unrelated")
    assert ("unrelated-phases" in str(found["warnings"])) == (phases == "unrelated")


@pytest.mark.parametrize(
    ("chains", "slots", "users", "gathered", "alone"),
    [
        (4, 0, 2, "by-chain", False),
        (1, 0, 1, "unrelated-phases", False),
        (1, 0, 2, "unrelated-phases", True),
        (1, 48, 2, None, False),
    ],
)
def test_a_run_warns_wherever_its_phases_would_mislead(
    lab, caplog, chains, slots, users, gathered, alone
):
    np.save(lab / "flat.npy", 10 * np.exp(1j * np.angle(TRUE[0, :, :users])))
    sim = {"channel": "flat.npy", "sequence_slots": slots}
    file = bench(lab, array=ONE_CHAIN | {"chains": chains}, sim=sim)
    accctl("train", file, "--strategy", "sounded", "--record", lab / "run")
    run_channel(lab / "run", None)
    assert ("unrelated-phases" in caplog.text) == alone
    said = accctl("gather", "run", "flat.npy", "--out", "room.npz", cwd=lab).stderr
    assert gathered in said if gathered else not said
