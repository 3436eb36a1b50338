import numpy as np
import pytest
from scipy.io import loadmat, savemat
from skrf.io.touchstone import Touchstone

from accctl.errors import InputError
from accctl.files import Channel, check_channel_target, read_channel, write_channel
from tests.support import gaussian


def made(*shape, frequencies=True):
    values = gaussian(np.random.default_rng(1), *shape)
    return Channel(values, 2.4e9 + np.arange(shape[1]) * 1e6 / 3 if frequencies else None)


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        *(
            (name, made(*shape, frequencies=known))
            for name in ("h.npz", "H.MAT")
            for shape in ((4, 4, 4, 4), (1, 4, 4, 4), (3, 1, 2, 5), (1, 3, 1, 1), (1, 1, 6, 1))
            for known in (True, False)
        ),
        ("h.npy", made(1, 1, 6, 2, frequencies=False)),
        ("h.npy", made(1, 1, 1, 1, frequencies=False)),
        ("h.s2p", made(1, 3, 1, 1)),
        ("h.ts", made(1, 3, 1, 1)),
        ("h.s7p", made(1, 3, 5, 2)),
        ("h.ts", made(1, 1, 2, 5)),
        ("h", made(1, 3, 12, 1)),
        ("h", made(1, 3, 12, 4)),
    ],
)
def test_what_is_written_reads_back_exactly_with_no_options(tmp_path, caplog, name, channel):
    write_channel(tmp_path / name, channel)
    back = read_channel(tmp_path / name, chains=1)
    np.testing.assert_array_equal(back.values, channel.values, strict=True)
    np.testing.assert_array_equal(back.frequencies_hz, channel.frequencies_hz)
    assert not caplog.text
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("name", "shape", "file", "pixels", "users"),
    [
        ("h.s7p", (5, 2), "", slice(0, 5), slice(5, 7)),
        ("h.ts", (5, 2), "", slice(0, 5), slice(5, 7)),
        ("h.ts", (1, 1), "", slice(1, 2), slice(0, 1)),
        ("h", (11, 1), "pixel10.s2p", slice(1, 2), slice(0, 1)),
        ("h", (11, 3), "pixel10.s4p", slice(3, 4), slice(0, 3)),
    ],
)
def test_scikit_rf_reads_what_is_written(tmp_path, name, shape, file, pixels, users):
    channel = made(1, 3, *shape)
    write_channel(tmp_path / name, channel)
    frequencies_hz, s = Touchstone(tmp_path / name / file).get_sparameter_arrays()
    expected = channel.values[0, :, 10:] if file else channel.values[0]
    np.testing.assert_array_equal(frequencies_hz, channel.frequencies_hz)
    np.testing.assert_array_equal(s[:, pixels, users], expected)
    assert np.count_nonzero(s) == expected.size


def test_what_a_written_file_leaves_at_zero_is_no_channel(tmp_path):
    write_channel(tmp_path / "h", made(1, 3, 4, 1))
    with pytest.raises(InputError, match=r"pixel0\.s2p: .*not measured"):
        read_channel(tmp_path / "h", chains=1, ports="S12")


def test_a_written_file_that_its_user_changed_is_read_as_any_other(tmp_path):
    channel = made(1, 3, 8, 2)
    write_channel(tmp_path / "h.mat", channel)
    variables = {k: v for k, v in loadmat(tmp_path / "h.mat").items() if not k.startswith("__")}
    savemat(tmp_path / "h.mat", variables | {"channel": variables["channel"][:6]})
    back = read_channel(tmp_path / "h.mat", chains=4)
    np.testing.assert_array_equal(back.values, channel.values[:, :, :6])
    savemat(tmp_path / "h.mat", variables | {"channel_format": 2})
    with pytest.raises(InputError, match=r"h\.mat: channel format 2 .* upgrade"):
        read_channel(tmp_path / "h.mat", chains=4)


@pytest.mark.parametrize(
    ("name", "channel", "message"),
    [
        ("h.csv", made(1, 1, 4, 2), r"written as \.npz"),
        ("h.npy", made(1, 3, 4, 2), "3 subcarriers"),
        ("h.npy", made(3, 1, 4, 2), "3 instants"),
        ("h.s2p", made(1, 3, 4, 2), r"\.s6p or \.ts"),
        ("h", made(1, 1, 4, 2, frequencies=False), "needs frequencies"),
        ("h.ts", made(1, 4, 2560, 1), "64 MiB"),
        ("absent/h.npz", made(1, 1, 4, 2), "no folder"),
    ],
)
def test_what_would_not_read_back_is_refused_beforehand(tmp_path, name, channel, message):
    known = channel.frequencies_hz is not None
    with pytest.raises(InputError, match=message):
        check_channel_target(tmp_path / name, channel.values.shape, known)
    with pytest.raises(InputError, match=message):
        write_channel(tmp_path / name, channel)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "kept"), [("h.npz", "h.npz"), ("h", "h"), ("h", "h/notes.txt")])
def test_nothing_is_replaced(tmp_path, name, kept):
    (tmp_path / kept).parent.mkdir(exist_ok=True)
    (tmp_path / kept).write_text("a day's work")
    with pytest.raises(InputError, match="exists already"):
        write_channel(tmp_path / name, made(1, 2, 4, 1))
    assert (tmp_path / kept).read_text() == "a day's work"


@pytest.mark.parametrize("name", ["h.npz", "h"])
def test_a_full_disk_leaves_no_part(tmp_path, monkeypatch, name):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_channel(tmp_path / name, made(1, 2, 4, 1))
    assert not list(tmp_path.iterdir())
