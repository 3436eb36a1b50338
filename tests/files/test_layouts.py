"""Channels in long form, as magnitudes and phases, with notes, and with columns out of order."""

import cmath
import math

import numpy as np
import pytest

from accctl.errors import InputError
from accctl.files import read_channel
from accctl.files.arrays.snapshots import read_snapshots
from tests.support import accctl, gaussian

WHOLE = gaussian(np.random.default_rng(4), 2, 3, 4, 3)  # (time, subcarriers, pixels, users)
H = WHOLE[0, 0]
CELLS = {
    "re": lambda h: h.real,
    "im": lambda h: h.imag,
    "mag": abs,
    "db": lambda h: 20 * math.log10(abs(h)),
    "deg": lambda h: math.degrees(cmath.phase(h)),
    "rad": cmath.phase,
    "h": lambda h: f"{h.real}{h.imag:+}j",
}


def parts(h):
    return {name: cell(complex(h)) for name, cell in CELLS.items()}


def long(header, row, values=WHOLE[:1, :1], first=0):
    """Shuffled rows."""
    lines = [
        row.format(t=t / 2, s=s - 1, ghz=3.5 + s / 100, p=p + first, u=u + first, **parts(h))
        for (t, s, p, u), h in np.ndenumerate(values)
    ]
    return "\n".join([header, *np.random.default_rng(0).permutation(lines)]) + "\n"


def wide(header, row):
    lines = [row.format(*map(parts, users), p=p) for p, users in enumerate(H)]
    return "\n".join([header, *lines]) + "\n"


def each(template, users=(0, 1, 2)):
    return ",".join(template.replace("#", str(u)).replace("@", str(u + 1)) for u in users)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "h.csv").write_text(text, encoding="utf-8")
        return read_channel(tmp_path / "h.csv", chains=2, **options)

    return read


LONG = long("pixel,user,re,im", "{p},{u},{re},{im}")
PAIRS, POLAR = each("{#[re]},{#[im]}"), each("{#[db]},{#[deg]}")
SAME = {
    "long": LONG,
    "long from 1": long("Im;User;Re;Pixel", "{im};{u};{re};{p}", first=1).replace(".", ","),
    "long polar": long("Antenna,UE,|h| (dB),Phase (°)", "{p},{u},{db},{deg}"),
    "long complex": long("user_id\tpixel index\th", "{u}\t{p}\t{h}"),
    "long savetxt": long("# pixel user real imag", "{p:.3e} {u:.3e} {re} {im}"),
    "long, more columns": long(
        ",pixel,user,temp,re,im,notes", '7,{p},{u},21.5,{re},{im},"cable 3,\nloose"'
    ),
    "long, users across": wide(
        "pixel,time," + each("re@,im@", (2, 0, 1)), "{p},0," + each("{#[re]},{#[im]}", (2, 0, 1))
    ),
    "long, with the time of each row": long("pixel,user,time,h", "{p},{u},{p}.{u},{h}"),
    "long, dated": long("pixel,user,h,time,by", "{p},{u},{h},2024-05-01 10:0{p}:00,"),
    "long, a row of units": long("pixel,user,mag,phase\n-,-,dB,deg", "{p},{u},{db},{deg}"),
    "decibels": wide(each("mag@_dB,phase@_deg"), POLAR),
    "linear": wide(each("abs(h@),arg(h@) [rad]"), each("{#[mag]},{#[rad]}")),
    "S-parameters": wide(each("S@1 (dB),S@1 (deg)"), POLAR),
    "a row of units": wide(each("mag@,phase@") + "\n" + each("dB,deg"), POLAR),
    "phases after": wide(
        each("DB@") + "," + each("DEG@", (2, 1, 0)),
        each("{#[db]}") + "," + each("{#[deg]}", (2, 1, 0)),
    ),
    "reversed": wide(each("im@,re@", (2, 1, 0)), each("{#[im]},{#[re]}", (2, 1, 0))),
    "10 after 9": wide("h10,h8,h9", each("{#[h]}", (2, 0, 1))),
    "merged": wide(
        each("user @,", (1, 0, 2)) + "\n" + each("re,im"), each("{#[re]},{#[im]}", (1, 0, 2))
    ),
    "by name": wide(
        "a_re,b_re,c_re,c_im,b_im,a_im", each("{#[re]}") + "," + each("{#[im]}", (2, 1, 0))
    ),
    "angles are no numbers of users": wide("h(-30),h(-20),h(-10)", each("{#[h]}")),
    "notes": wide(each("re@,im@") + ",notes", PAIRS + ",").replace(",\n", ",2\n", 1),
    "notes first": wide("Comment,pixel," + each("h@"), "checked {p},{p}," + each("{#[h]}")),
    "a title that is a note": wide("Comment,cable checked\n" + each("h@"), each("{#[h]}")),
    "only such a title": wide("Comment,cable,checked", each("{#[h]}")),
    "notes under a comment": wide("# h3,h1,h2,notes", each("{#[h]}", (2, 0, 1)) + ",ok"),
    "columns numbered through": wide("c1 re,c2 im,c3 re,c4 im,c5 re,c6 im", PAIRS),
    "words": wide(each("re@,im@") + ",operator", PAIRS + ",Ann at 3.5 GHz"),
    "words, no header": wide("", each("{#[h]}") + ",ok"),
    "pixels in any order": "pixel,a,b,c\n"
    + "".join(reversed(wide("", "{p}," + each("{#[h]}")).splitlines(True))),
}


@pytest.mark.parametrize("name", SAME)
def test_layouts_give_the_same_channel(read, warned, name):
    np.testing.assert_allclose(read(SAME[name]).values, WHOLE[:1, :1], rtol=1e-12)
    assert not warned()


def test_long_form_with_time_and_a_band(read, warned):
    rows = "{u},{ghz},{re},{t},{im},{p}"
    channel = read(long("user,Frequency (GHz),re,time_s,im,pixel", rows, WHOLE))
    np.testing.assert_array_equal(channel.values, WHOLE)
    np.testing.assert_allclose(channel.frequencies_hz, [3.5e9, 3.51e9, 3.52e9])
    channel = read(long("subcarrier,pixel,h", "{s},{p},{h}", WHOLE[:1, :, :, :1]))
    np.testing.assert_array_equal(channel.values, WHOLE[:1, :, :, :1])
    assert channel.frequencies_hz is None
    assert not warned()


def test_snapshots_in_long_form_and_as_their_columns_stand(tmp_path, warned):
    (path := tmp_path / "x.csv").write_text(long("sample,pixel,I,Q", "{u},{p},{re},{im}"))
    np.testing.assert_array_equal(read_snapshots(path, None, "pixels,samples", None)[0], H)
    path.write_text(wide("px17,px3,px40", each("{#[h]}")))
    np.testing.assert_array_equal(read_snapshots(path, None, "samples,pixels", None)[0], H.T)
    assert "as they stand" in warned()


@pytest.mark.parametrize(("cell", "unit"), [("deg", "degrees"), ("rad", "radians")])
def test_a_phase_without_a_unit_is_not_guessed_silently(read, warned, cell, unit):
    text = long("pixel,user,mag,phase", "{p},{u},{mag},{" + cell + "}")
    np.testing.assert_allclose(read(text).values[0, 0], H)
    assert f"read as {unit}" in warned()


def test_nan_in_decibels_is_missing_and_not_0_db(read):
    lines = wide(each("mag@_dB,phase@_deg"), POLAR).splitlines(True)
    text = "".join([*lines[:2], each("NaN,0") + "\n", *lines[3:]])
    np.testing.assert_allclose(read(text, dead_pixels=[1]).values[0, 0], H * [[1], [0], [1], [1]])
    with pytest.raises(InputError, match="NaN on pixel 1"):
        read(text)


def without(start):
    return "".join(line for line in LONG.splitlines(True) if not line.startswith(start))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (without("2,1,"), {}, "no row for pixel 2, user 1;"),
        (without(("3,2,", "3,1,")), {}, "no row for pixel 3, user 1, nor for 1 more"),
        (without("2,"), {}, "pixel 2 has no row"),
        (without("0,"), {"pixels": 4}, "has 3 pixels, not 4"),
        (LONG + "1,2,0.5,0.5\n", {}, r"line 14: pixel 1, user 2 is on line \d+ too"),
        (LONG + "1.5,2,0.5,0.5\n", {}, "line 14: 'pixel' must be a whole number"),
        (LONG, {"axes": "users,pixels"}, "leave out --axes"),
        (long("pixel,user,a,b", "{p},{u},{re},{im}"), {}, "head them re and im"),
        (long("pixel,user,mag_dB", "{p},{u},{db}"), {}, "not one complex value"),
        (long("pixel,user,f,h", "{p},{u},{ghz},{h}", WHOLE[:1]), {}, "frequency_GHz"),
        (wide(each("mag@,phase@_deg"), POLAR), {}, "below 0; head it mag_dB"),
        (wide("h1,h2", "{0[h]},"), {}, "'h2' has no values"),
        (wide("re1,im1,re2,im3,re3,im4", PAIRS), {}, "do not pair up"),
    ],
)
def test_faults_are_named(read, text, options, message):
    with pytest.raises(InputError, match=rf"h\.csv: .*{message}"):
        read(text, **options)


def test_a_faint_channel_gets_the_option_and_no_bars(tmp_path):
    np.save(path := tmp_path / "h.npy", 1e-4 * gaussian(np.random.default_rng(1), 16, 2))
    faint = accctl("train", "--channel", path, "--chains", 4)
    assert "--snr-db" in faint.stderr
    assert " 0.00" in faint.stdout
    assert "\u2587" not in faint.stdout
    assert "==" not in faint.stdout
    scaled = accctl("train", "--channel", path, "--chains", 4, "--snr-db", "10 dB")
    assert "--snr-db" not in scaled.stderr
    assert "\u2587" * 36 in scaled.stdout or "=" * 36 in scaled.stdout
