"""Which cases of a test `make test` runs, and which are left to `make endurance`."""

import pytest

#: The emulated switches that stand for the rest: a serial one, a VISA one and the sequencer.
ONE_OF_EACH = ("open-ris", "scpi-bank", "sequencer")


def long(*values, id=None):
    """A case for `make endurance`."""
    return pytest.param(*values, id=id, marks=pytest.mark.endurance)


def short_and_long(name, short, *longer):
    """A test in sizes or variants, of which `make test` runs the first."""
    return pytest.mark.parametrize(name, [short, *map(long, longer)])
