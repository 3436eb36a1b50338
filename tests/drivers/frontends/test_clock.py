"""The map from sample index to host time, on made-up time so that hours cost nothing."""

import numpy as np
import pytest

from accctl_drivers.frontends.gnuradio.clock import StreamClock

RATE_HZ, BLOCK = 100e3, 500


def taken(seconds, speed=1.0):
    """When the last sample of each message was taken."""
    return np.arange(0, seconds, BLOCK / RATE_HZ / speed)


def stalled(times, start, length, drain):
    """Nothing arrives for a while, and then the backlog drains at `drain` times the pace."""
    return np.where(
        times < start, times, np.maximum(times, start + length + (times - start) / drain)
    )


def errors(times, arrivals, waited=True):
    """How much younger than it is each message seems; nan until the clock has settled."""
    jitter = np.random.default_rng(1).exponential(3e-4, len(times))
    arrivals = np.maximum.accumulate(arrivals + jitter)
    clock, seeming = StreamClock(RATE_HZ, 0, arrivals[0]), [np.nan]
    for n in range(1, len(times)):
        clock.observe(n * BLOCK, arrivals[n], waited or times[n] < 1)
        now, later = clock.first_after(times[n]), clock.first_after(times[n] + 1)
        seeming.append((n * BLOCK - now) / (later - now) if clock.settled else np.nan)
    return np.array(seeming)


@pytest.mark.parametrize("speed", [0.6, 0.9, 0.9999, 1, 1.0001, 1.2, 4])
def test_the_gate_is_tight_at_any_steady_pace(speed):
    times = taken(20, speed)
    error = errors(times, times)
    assert np.nanmax(error) < 0.005
    assert np.abs(error[times > 2]).max() < 0.005


@pytest.mark.parametrize("speed", [1, 0.8, 3])
@pytest.mark.parametrize(("length", "drain"), [(0.3, 100), (5, 1.3), (20, 10)])
def test_a_backlog_never_seems_fresh(speed, length, drain):
    times = taken(30, speed)
    for start in (3.0, 3.07, 3.14):
        error = errors(times, stalled(times, start, length, drain))
        assert np.nanmax(error) < 0.005


def test_a_reader_that_falls_behind_does_not_move_the_line():
    times = taken(10)
    assert np.nanmax(errors(times, np.maximum(times, 2 * times - 1.3), waited=False)) < 0.005


@pytest.mark.parametrize("drain", [3, 1000])
def test_the_clock_settles_only_after_the_first_backlog(drain):
    times = taken(5)
    error = errors(times, stalled(times, 0, 1.5, drain))
    assert np.nanmax(error) < 0.005
    assert abs(error[-1]) < 0.005


def test_a_pause_is_forgotten_within_a_second():
    times = taken(5)
    times[times > 2] += 60
    error = errors(times, times)
    assert np.nanmax(error) < 0.005
    assert np.abs(error[times > 63]).max() < 0.005


@pytest.mark.parametrize("growth", [0, 0.2])
def test_a_starved_sender_never_seems_fresh(growth):
    """It falls behind and stays there for seconds, gaining nothing, before it catches up."""
    times = taken(12)
    starved = (times > 3) & (times < 8)
    assert np.nanmax(errors(times, times + starved * (0.05 + growth * (times - 3)))) < 0.006
