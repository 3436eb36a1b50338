"""What people type: units, values in the wrong unit, counting from 1, and backslashes."""

import math
from pathlib import Path

import numpy as np
import pytest

from accctl.campaign.plan import Plan
from accctl.config.bench import BenchConfig
from accctl.config.settings import validate
from accctl.errors import InputError
from accctl.files import read_positions
from accctl_drivers.frontends.soapy import SoapyOptions
from accctl_drivers.frontends.vna.plan import Options
from accctl_sim.studies.plan import load_study
from tests.support import accctl, accctl_json

ARRAY = "[array]\npixels = 4\nchains = 2\n"


def bench(key, value):
    return BenchConfig.of(array={"pixels": 4, "chains": 2}).changed({key: value})


@pytest.mark.parametrize(
    ("key", "typed", "number"),
    [
        ("array.carrier_hz", "3.5 GHz", 3.5e9),
        ("array.carrier_hz", "2,45ghz", 2.45e9),
        ("array.carrier_hz", "915 MHZ", 915e6),
        ("array.carrier_hz", "3.5e9", 3.5e9),
        ("array.spacing_wavelengths", "0.5 λ", 0.5),
        ("switch.max_rate_hz", "500 mHz", 0.5),
        ("switch.max_rate_hz", "500 MHz", 5e8),
        ("switch.settle_s", "20 ms", 0.02),
        ("switch.settle_s", "17\u00a0µs", 17e-6),
        ("switch.baud", "115.2 kbaud", 115200),
        ("frontend.sample_rate_hz", "1 MS/s", 1e6),
        ("frontend.sample_rate_hz", "250k", 250e3),
        ("frontend.gain_db", "30 dB", 30),
        ("calibration.max_age_s", "8 h", 28800),
        ("online.retrain_s", "10 Min", 600),
        ("pilots.tones_hz", ["\u2212100 kHz", 5e4], (-1e5, 5e4)),
        ("pilots.offset_ppm", "500 ppb", 0.5),
        ("angles.range_m", ["5 cm", "2m"], (0.05, 2)),
        ("angles.field_deg", ["-10 deg", "45°"], (-10, 45)),
        ("sim.interferer_deg", "0.5 rad", pytest.approx(90 / math.pi)),
        ("sim.power_dbm", "-30 dBm", -30),
        ("sim.power_dbm", "100 mW", 20),
        ("sim.power_dbm", "-30 dBW", 0),
        ("sim.speed_m_s", "3.6 km/h", pytest.approx(1)),
    ],
)
def test_units_are_read(warned, key, typed, number):
    table, name = key.split(".")
    assert bench(key, typed).model_dump()[table][name] == number
    assert not warned()


@pytest.mark.parametrize(
    ("key", "typed", "message"),
    [
        ("array.carrier_hz", "20 ms", "is a time, but this is a frequency"),
        ("array.carrier_hz", "1 MS/s", "is a sample rate"),
        ("array.carrier_hz", "915 mhz", "small m is milli"),
        ("array.carrier_hz", "3,500 MHz", "comma"),
        ("array.carrier_hz", "3.5 GHs", "no known unit"),
        ("array.spacing_wavelengths", "5 cm", "is a length.*divided by the wavelength"),
        ("switch.settle_s", "20 Ms", "no known unit"),
        ("switch.settle_s", "2 min", "less than or equal to 60"),
        ("sim.snr_db", "10 dBm", "is a power"),
        ("sim.power_dbm", "10 dB", "is a ratio"),
        ("sim.power_dbm", "0 W", "above 0"),
        ("sim.power_dbm", "1 MW", "no known unit"),
    ],
)
def test_a_wrong_unit_is_an_error(key, typed, message):
    with pytest.raises(InputError, match=f"{key}.*{message}"):
        bench(key, typed)


def test_units_in_options_plans_and_studies(tmp_path):
    assert validate(Options, {"if_bandwidth_hz": "1 kHz"}, "").if_bandwidth_hz == 1000
    assert validate(SoapyOptions, {"lead_s": "5 ms"}, "").lead_s == 0.005
    (tmp_path / "b.toml").write_text(ARRAY + "[codebook]\nfamilies = ['CA']\n")
    sweep = '[sweep]\nsim.power_dbm = ["1 mW", "10 dBm"]\n'
    (path := tmp_path / "p.toml").write_text(f'bench = "b.toml"\ninterval_s = "2 min"\n{sweep}')
    plan = Plan(path)
    assert plan.file.interval_s == 120
    assert [each.values for each in plan.settings()] == [{"sim.power_dbm": p} for p in (0, 10)]
    path.write_text(f'bench = "b.toml"\ntrials = 1\n{sweep}')
    assert [each.labels["sim.power_dbm"] for each in load_study(path).settings] == [0, 10]


def test_units_on_the_command_line(tmp_path):
    wave = np.exp(1j * np.pi * np.arange(8) * math.sin(math.radians(20)))
    rng = np.random.default_rng(0)
    np.save(
        path := tmp_path / "x.npy",
        np.outer(wave, rng.normal(size=64)) + rng.normal(size=(8, 64)) / 99,
    )
    found = accctl_json("locate", path, "--sources", 1, "--field-deg", "-10 deg", "0.6 rad")
    assert found["angles_deg"] == pytest.approx([20], abs=0.2)
    done = accctl("codebook", "--pixels", 8, "--chains", 4, "--carrier-hz=3 ms", status=2)
    assert "--carrier-hz: '3 ms' is a time" in done.stderr


@pytest.mark.parametrize(
    ("key", "value", "meant"),
    [
        ("array.carrier_hz", 3.5, '"3.5 GHz"'),
        ("array.carrier_hz", 28000, '"28000 MHz"'),
        ("frontend.sample_rate_hz", 20, '"20 MHz"'),
        ("frontend.sample_rate_hz", 250, '"250 kHz"'),
        ("switch.settle_s", 20, '"20 ms"'),
        ("calibration.max_age_s", 8, '"8 h"'),
        ("pilots.tones_hz", (-100, 100), '"100 kHz"'),
        ("array.spacing_wavelengths", 0.043, "0.043 m, write 0.502"),
        ("array.spacing_wavelengths", 43, "43 mm, write 0.502"),
    ],
)
def test_an_absurd_value_stays_and_gets_a_warning(warned, key, value, meant):
    table, name = key.split(".")
    assert bench(key, value).model_dump()[table][name] == value
    assert meant in warned()


def test_healthy_benches_get_no_warning(warned):
    for key, values in {
        "array.carrier_hz": [1.8e6, 13.56e6, 3e11],
        "array.spacing_wavelengths": [0.02, 0.1, 2, 10],
        "frontend.sample_rate_hz": [8e3, 48e3, 5e9],
        "switch.settle_s": [0, 1e-9, 0.05, 1],
        "pilots.tones_hz": [[0], [-2e3, 2e3]],
    }.items():
        for value in values:
            bench(key, value)
    shipped = (Path(__file__).parents[2] / "accctl/cli").rglob("*.toml")
    assert [BenchConfig.load(path) for path in shipped if "\n[array]" in path.read_text()]
    assert not warned()


@pytest.mark.parametrize(
    "text",
    [
        "y,z\n-43 mm,0 mm\n0,2 cm\n0.043m,0\n",
        "y;z\n-4,3 cm;0\n0;20 mm\n43 mm;0\n",
        "-43 mm 0 mm\n0 mm 20 mm\n43 mm 0 mm\n",
        "Pitch,43 mm\npixel,z_mm,y_mm,note\n3,0,43,2 m of cable\n1,0,-43\n2,2 cm,0\n",
    ],
)
def test_units_in_the_cells_of_positions(tmp_path, text):
    (path := tmp_path / "p.csv").write_text(text)
    expected = [[0, -0.043, 0], [0, 0, 0.02], [0, 0.043, 0]]
    np.testing.assert_allclose(read_positions(path, 3, 0.086), expected)


def test_a_bare_position_among_others_with_units(tmp_path):
    (path := tmp_path / "p.csv").write_text("y,z\n-43 mm,0\n0,20\n43 mm,0\n")
    with pytest.raises(InputError, match="line 3: 20 has no unit"):
        read_positions(path, 3, 0.086)


def tables(folder, wiring, codewords, keys=""):
    (folder / "w.csv").write_text(wiring)
    (folder / "c.csv").write_text(codewords)
    rest = "wiring = 'w.csv'\n[codebook]\nfamilies = []\nfile = 'c.csv'\n"
    (folder / "b.toml").write_text(f"{ARRAY}{keys}\n{rest}")
    config = BenchConfig.load(folder / "b.toml")
    return config.build_wiring(), config.build_codebook()


@pytest.mark.parametrize("wiring", ["1,1\n2,2\n3,1\n", "1,0\n2,1\n3,0\n"])
def test_counting_from_1(tmp_path, warned, wiring):
    wired, book = tables(tmp_path, wiring, "1,2\n0x60\n", "tables_count_from = 1")
    assert np.argwhere(wired.wired).tolist() == [[0, 0], [1, 1], [2, 0]]
    assert [list(book[at].pixels) for at in range(len(book))] == [[0, 1], [1, 2]]
    assert not warned()


def test_a_table_without_pixel_0_gets_a_hint(tmp_path, warned):
    for keys in ("tables_count_from = 0", "dead_pixels = [0]"):
        tables(tmp_path, "1,0\n2,1\n", "1,2\n", keys)
    assert not warned()
    tables(tmp_path, "1,0\n2,1\n", "1,2\n")
    assert "w.csv never uses pixel 0" in warned()
    assert "c.csv never uses pixel 0" in warned()
    with pytest.raises(InputError, match=r"line 2: there is no pixel 4.*tables_count_from = 1"):
        tables(tmp_path, "1,0\n4,1\n", "1,2\n")
    with pytest.raises(InputError, match=r"c\.csv, line 1: there is no pixel 0.*from = 0"):
        tables(tmp_path, "1,1\n4,2\n", "0,2\n", "tables_count_from = 1")


@pytest.mark.parametrize(
    "path", [r"tables\new.csv", r"C:\Users\a.csv", r"a\t.csv", r"a\b.csv", r"a\runs", "runs\\"]
)
@pytest.mark.parametrize(
    ("read", "text"),
    [
        (BenchConfig.load, ARRAY + 'wiring = "PATH"'),
        (BenchConfig.load, ARRAY + '[records]\nfolder = "PATH"'),
        (Plan, 'bench = "PATH"'),
        (Plan, 'bench = "b.toml"\n[[stations]]\nrun = ["PATH"]'),
        (load_study, 'bench = "PATH"\ntrials = 1'),
        (load_study, 'bench = "b.toml"\ntrials = 1\n[sweep]\nsim.channel = ["PATH"]'),
    ],
)
def test_a_backslash_is_named(tmp_path, path, read, text):
    (tmp_path / "b.toml").write_text(ARRAY)
    (tmp_path / "t.toml").write_text(text.replace("PATH", path) + "\n")
    with pytest.raises(InputError, match=r"backslash.*with / or in 'single quotes'") as caught:
        read(tmp_path / "t.toml")
    assert path in str(caught.value)
    assert "\n" not in str(caught.value)
