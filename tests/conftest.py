import gc
import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from tests import zygote

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
gc.set_threshold(100_000)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    zygote.address()  # before the workers start, so that they share it


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all that was imported, and holds every thread up


@pytest.fixture(scope="session", autouse=True)
def _own_state_folder(tmp_path_factory):
    """Keeps the tests' relay counts out of the user's."""
    os.environ["ACCCTL_STATE_DIR"] = str(tmp_path_factory.mktemp("state"))


DATA = Path(os.environ.get("ACCCTL_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("data") and not DATA.is_dir():
        pytest.skip("no outside data: set ACCCTL_TEST_DATA to its folder")


@pytest.fixture(scope="session")
def data():
    """The folder of outside data. Mark the test `data`."""
    return DATA.resolve()


@pytest.fixture(scope="session")
def reference(data):
    """Independently computed figures, kept beside the outside data."""
    return json.loads((data.parent / "reference.json").read_text())


@pytest.fixture(scope="session")
def reference_channels(reference, data):
    """Each entry of the reference's rates, with its channel at its SNR."""
    pairs = []
    for entry in reference["sum_rate"]:
        channel = np.load(data.parent / entry["file"]).astype(complex)
        gain = 10 ** (entry["snr_db"] / 10) / np.mean(abs(channel) ** 2)
        pairs.append((entry, channel * np.sqrt(gain)))
    return pairs
