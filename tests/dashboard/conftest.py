import pytest

from tests.dashboard.support import DESKTOP, chromium, resize


@pytest.fixture(scope="session")
def _chromium():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(_chromium):
    """One Chromium serves a worker, since starting it takes longer than most of these tests."""
    resize(_chromium, *DESKTOP)
    yield _chromium
    _chromium.get("about:blank")
    for log in ("browser", "performance"):
        _chromium.get_log(log)
