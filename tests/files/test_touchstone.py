import pickle

import numpy as np
import pytest
import skrf
from skrf.io.touchstone import Touchstone

from accctl.errors import InputError
from accctl.files import read_channel
from accctl.files.touchstone.network import read_network
from tests.support import gaussian

HZ = np.array([2.40e9, 2.41e9, 2.42e9, 2.43e9, 2.44e9])
TWO = "# GHz S RI R 50\n1 11 0 21 0 12 0 22 0\n2 11 1 21 1 12 1 22 1\n"
V2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] {}\n[Number of Frequencies] {}\n"


def saved(path, ports, seed=0, **options):
    """Random S-parameters, as scikit-rf writes them."""
    s = gaussian(np.random.default_rng(seed), len(HZ), ports, ports) / 4
    network = skrf.Network(frequency=skrf.Frequency.from_f(HZ, unit="Hz"), s=s, name="dut")
    path.write_text(network.write_touchstone(return_string=True, **options))
    return s


def typed(tmp_path, text, name="a.s2p"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return tmp_path / name


@pytest.mark.data
def test_every_sample_reads_as_in_scikit_rf(data, caplog):
    paths = sorted((data / "touchstone").iterdir())
    assert len(paths) >= 12
    for path in paths:
        frequencies_hz, s = Touchstone(path).get_sparameter_arrays()
        if not s.size:
            with pytest.raises(InputError, match="holds no frequency"):
                read_network(path)
            continue
        network = read_network(path)
        np.testing.assert_array_equal(network.frequencies_hz, frequencies_hz)
        np.testing.assert_allclose(network.s, s, rtol=1e-12, atol=0)
    assert not caplog.text


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [1, 2, 3, 9])
def test_what_scikit_rf_writes(tmp_path, version, form, ports):
    path = tmp_path / (f"a.S{ports}P" if version == "1.0" else "a.ts")
    s = saved(path, ports, form=form, version=version)
    np.testing.assert_allclose(read_network(path).s, s, rtol=1e-12)
    np.testing.assert_array_equal(read_network(path).frequencies_hz, HZ)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("kind", "zyhg")
def test_other_parameters_become_s(tmp_path, version, kind):
    s = gaussian(np.random.default_rng(0), 1, 2, 2) / 4
    ohms = [50, 75] if version == 2 else [1, 1]  # version 1 is normalised
    matrix = getattr(skrf.network, f"s2{kind}")(s, np.array([ohms]))[0]
    head = f"# Hz {kind} RI R 50\n"
    if version == 2:
        head = f"[Version] 2.0\n{head}[Number of Ports] 2\n[Reference] 50\n75\n[Network Data]\n"
    row = " ".join(f"{value.real} {value.imag}" for value in matrix.T.ravel())
    np.testing.assert_allclose(read_network(typed(tmp_path, f"{head}1 {row}\n")).s, s, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", TWO),
        ("a.s2p", ("! 測定、ポート\n" + TWO).encode("cp932")),
        ("a.s2p", TWO.replace("\n", " ! é\r\n").encode("utf-16")),
        ("a.s2p", TWO.replace(" ", "\t").replace("\n", "\r\r").lower()),
        ("a.s2p", TWO.replace("GHz S RI R 50", "R 50 ri")),
        ("a.s2p", TWO.replace(" 12", "\n 12")),
        ("a.s2p", TWO + "! noise\n1 .7 .6 69 .38\n2 2.7 .4 -33 .4\n"),
        ("a.s2p.txt", "! saved by Notepad\n" + TWO),
        (
            "a.ts",
            V2.format(2, 2) + "[Two-Port Data Order] 12_21\n[Begin Information]\n[x] y\n"
            "[End Information]\n[Network Data]\n1 11 0 12 0 21\n0 22 0\n2 11 1 12 1 21 1 22 1\n"
            "[Noise Data]\n4 .7 .6 69 19\n[End]",
        ),
    ],
)
def test_a_two_port_gives_s21(tmp_path, caplog, name, text):
    channel = read_channel(typed(tmp_path, text, name), chains=1)
    assert channel.values.tolist() == [[[[21]], [[21 + 1j]]]]
    assert channel.frequencies_hz.tolist() == [1e9, 2e9]
    assert not caplog.text


@pytest.mark.parametrize(("half", "order"), [("Lower", "124356"), ("Upper", "123456")])
def test_half_a_matrix(tmp_path, half, order):
    text = V2.format(3, 1) + f"[Matrix Format] {half}\n[Network Data]\n1 {' 0 '.join(order)} 0\n"
    s = read_network(typed(tmp_path, text, "a.ts")).s
    assert s.tolist() == [[[1, 2, 3], [2, 4, 5], [3, 5, 6]]]


def test_decimal_commas_and_minus_infinite_decibels(tmp_path):
    path = typed(tmp_path, "# MHz S DB R 50,0\n1,5 -inf 0 -20,0 90 -inf 0 -inf 0\n")
    with pytest.raises(InputError, match=r"line 2: .*--decimal comma"):
        read_channel(path, chains=1)
    channel = read_channel(path, chains=1, decimal="comma")
    assert channel.values.item() == pytest.approx(0.1j)
    assert channel.frequencies_hz == [1.5e6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty or cut"),
        (TWO[:-6], "line 3: .* 6 numbers, but 2 ports need 8; the file is cut"),
        (TWO.replace("21 0 ", ""), "line 2: .*damaged"),
        (TWO.replace("21 0", "21"), "line 2: .*damaged"),
        ("# GHz S RI\n1 1 0\n2 1 0\n3 1 0\n", "another number of ports"),
        (TWO.replace("21 1", "2_1 1"), "line 3: '2_1' is not a number"),
        (TWO.replace("21 1", "nan 1"), "line 3: .*finite"),
        (TWO.replace("21 1", "21 \0\0"), "line 3 holds binary"),
        (TWO + TWO, "line 5: the frequency is not above"),
        (TWO + "# MHz S RI\n3 1 0 1 0 1 0 1 0\n", "line 4: another option line"),
        (TWO + "1 .7 .6 69 .38\n3 1 0 1 0 1 0 1 0\n", "line 5: 9 numbers among noise"),
        (TWO.partition("\n")[2], "before an option line"),
        (TWO.replace("RI", "IR"), "'ir' has no place"),
        (V2.format(2, 3) + TWO, "2 frequencies, but its header says 3"),
        (V2.format(10**8, 2) + TWO, "100000000 ports"),
        (V2.format(2, 2) + "[Mixed-Mode Order] D1,2 C1,2\n" + TWO, "mixed-mode"),
        (V2.format(2, 2) + TWO + "[End]\n" + TWO, r"follows \[End\]"),
        (TWO.replace("21 0", "0 0").replace("21 1", "0 0"), "port 1 to port 2 is zero"),
        ("! accctl channel 2: ports 2:1, frequencies 2\n" + TWO, "upgrade"),
        (pickle.dumps({"s": 1}), "pickle, which is never loaded"),
        (pickle.dumps({"s": 1}, protocol=0), "not Touchstone"),
    ],
)
def test_damage_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"a\.s2p: .*{message}"):
        read_channel(typed(tmp_path, text), chains=1)


def test_the_line_that_is_cut_is_the_one_named(tmp_path):
    text = "# Hz S RI\n1 0 0 1 0 1 0 0 0\n2 0 0 1 0 1 0 0 0\n3 0 0 1\n"
    with pytest.raises(InputError, match="line 4 is incomplete"):
        read_network(typed(tmp_path, text, "a.s2p"))


@pytest.mark.parametrize("form", ["{:.6e}", "{}"])
def test_no_cut_passes_in_silence_but_one_between_frequencies(tmp_path, caplog, form):
    s = saved(tmp_path / "a.s2p", 2, format_spec_A=form, format_spec_B=form)
    text = (tmp_path / "a.s2p").read_text()
    for length in range(len(text) - 250, len(text) - 1):
        caplog.clear()
        try:
            network = read_network(typed(tmp_path, text[:length], f"{length}.s2p"))
        except InputError:
            continue
        if "cut short" not in caplog.text:
            assert "\n" in text[length - 1 : length + 1]
            np.testing.assert_allclose(network.s, s[: len(network.s)], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "pixels", "users"),
    [
        ({"ports": "1-4:5-6"}, [0, 1, 2, 3], [4, 5]),
        ({"ports": " 6-4, 2 : 1"}, [5, 4, 3, 1], [0]),
        ({"ports": "s35"}, [2], [4]),
        ({"pixels": 4}, [0, 1, 2, 3], [4, 5]),
    ],
)
def test_ports_become_pixels_and_users(tmp_path, caplog, options, pixels, users):
    s = saved(tmp_path / "a.s6p", 6)
    channel = read_channel(tmp_path / "a.s6p", chains=1, **options)
    np.testing.assert_array_equal(channel.values[0], s[:, pixels][:, :, users])
    assert ("--ports 1-4:5-6" in caplog.text) == ("ports" not in options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "which of its 6 ports .*--ports 1-5:6"),
        ({"ports": "0-3:4"}, "counted from 1"),
        ({"ports": "1-4:7"}, "port 7, but the file has only 6"),
        ({"ports": "1-4:4-6"}, "twice"),
        ({"ports": "1-3:4"}, "3 pixels, but there are 4 chains"),
        ({"ports": "1-4:5", "pixels": 5}, "4 pixels, but the array has 5"),
        ({"axes": "pixels,users"}, "see --ports"),
    ],
)
def test_unclear_ports(tmp_path, options, message):
    saved(tmp_path / "a.s6p", 6)
    with pytest.raises(InputError, match=rf"a\.s6p.*{message}"):
        read_channel(tmp_path / "a.s6p", chains=4, **options)


def fill(folder, names):
    for pixel, name in enumerate(names):
        (folder / name).write_text(TWO.replace("21", str(100 + pixel)))


@pytest.mark.parametrize(
    ("names", "pixels"),
    [
        ([f"pixel{n}.s2p" for n in range(12)], None),
        ([f"{'pP'[n % 2]}ixel {n:0{n % 3}}.{'sS'[n % 2]}2p" for n in range(1, 13)], None),
        ([f"2025-03-{20 - n}_pixel{n}_{1200 - 7 * n}.s2p" for n in range(1, 13)], None),
        ([f"Trace_{n:04}.s2p" for n in range(95, 107)], 12),
        ([f"x{43 * n}mm.s2p" for n in range(12)], 12),
        ([f"row{r}_col{c}.s2p" for r in range(3) for c in range(8, 12)], 12),
    ],
)
def test_a_folder_is_in_the_order_of_its_numbers(tmp_path, caplog, names, pixels):
    fill(tmp_path, names)
    for other in ("notes.txt", "Thumbs.db", "._" + names[0], names[0] + ".bak"):
        (tmp_path / other).write_bytes(b"\0")
    channel = read_channel(tmp_path, chains=4, pixels=pixels)
    assert channel.values[0, 0, :, 0].tolist() == list(range(100, 112))
    assert channel.values.shape == (1, 2, 12, 1)
    assert not caplog.text


def test_a_folder_of_files_with_several_users(tmp_path, caplog):
    s = np.stack([saved(tmp_path / f"p{n}.s4p", 4, seed=n) for n in range(3)], axis=1)
    told = read_channel(tmp_path, chains=1, ports="1:2-4")
    np.testing.assert_array_equal(told.values[0], s[:, :, 0, 1:])
    assert not caplog.text
    np.testing.assert_array_equal(read_channel(tmp_path, chains=1).values[0], s[:, :, 1, :1])
    assert "only S21" in caplog.text
    with pytest.raises(InputError, match="one pixel"):
        read_channel(tmp_path, chains=1, ports="1-2:3")


@pytest.mark.parametrize(
    ("changes", "pixels", "message"),
    [
        ({"p3.s2p": None}, None, r"numbered 3 is missing, between p2\.s2p and p4\.s2p"),
        ({"p3.s2p": None}, 5, "numbered 3 is missing"),
        ({"p1.s2p": None}, None, r"numbered 1 is missing, before p2\.s2p"),
        ({"p6.s2p": None}, 6, r"5 files, p1\.s2p to p5\.s2p, but the array has 6"),
        ({"thru.s2p": TWO}, None, r"thru\.s2p is not named like p1\.s2p"),
        ({"p3 (2).s2p": TWO}, None, r"p3 \(2\)\.s2p is not named like"),
        ({"p03.s2p": TWO}, None, r"p3\.s2p has the same number as p03\.s2p"),
        ({"p7.s2p.part": TWO}, None, r"p7\.s2p\.part is named like a pixel"),
        ({"p4.s2p": TWO.replace("\n2", "\n2.01")}, None, r"p4\.s2p: .*2,010,000,000 Hz where p1"),
        ({"p4.s2p": TWO[:38]}, None, r"p4\.s2p: has 1 frequencies, but p1\.s2p has 2"),
        ({"p4.s2p": TWO.replace("R 50", "R 75")}, None, r"p4\.s2p: .*reference impedance"),
        ({"p7.s1p": "# GHz S RI\n1 1 0\n2 1 0\n"}, None, r"p7\.s1p: has 1 ports"),
    ],
)
def test_a_mismatched_folder_is_refused(tmp_path, changes, pixels, message):
    fill(tmp_path, [f"p{n}.s2p" for n in range(1, 7)])
    for name, text in changes.items():
        (tmp_path / name).unlink() if text is None else typed(tmp_path, text, name)
    with pytest.raises(InputError, match=message):
        read_channel(tmp_path, chains=4, pixels=pixels)


def test_pixels_by_stations_are_not_taken_for_more_pixels(tmp_path):
    fill(tmp_path, [f"pixel{n}_station{k}.s2p" for n in range(4) for k in range(2)])
    with pytest.raises(InputError, match="several numbers change"):
        read_channel(tmp_path, chains=4)
