import pytest

from accctl.files.arrays.checks import warn_once


@pytest.fixture
def warned(caplog):
    """A function that gives the warnings so far, as one text."""
    warn_once.cache_clear()
    return lambda: "\n".join(caplog.messages)
