"""MMSE combiners, SINRs and the sum rate of one pixel set.

With H (chains x users) scaled to unit noise and Q = (I + H^H H)^-1, the combiners are the columns
of W = H Q = (I + H H^H)^-1 H, and user k has SINR 1/Q_kk - 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from accctl.arrays import Complexes, Floats
from accctl.dsp.jit import compiled
from accctl.dsp.matrices import invert, multiply
from accctl.errors import InputError

MAX_USERS = 512
MAX_SNR_DB = 150  # doubles lose the noise beside anything stronger
SMALLEST_ERROR = 1e-18


def as_band(channel: Complexes) -> Complexes:
    """(subcarriers, pixels, users), where (pixels, users) is one subcarrier."""
    return channel[None] if channel.ndim == 2 else channel


def check_channel(channel: ArrayLike, pixels: int) -> Complexes:
    """A user's (pixels, users) channel as complex128, or an error that says what is wrong."""
    matrix = _numbers(channel)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or len(matrix) != pixels:
        raise InputError(f"the channel must be ({pixels} pixels, users), not {matrix.shape}")
    if not 1 <= matrix.shape[1] <= MAX_USERS:
        raise InputError(
            f"the channel has {matrix.shape[1]} users; the limits are 1 to {MAX_USERS}"
        )
    if not np.isfinite(matrix).all():
        raise InputError("the channel holds NaN or infinity")
    if np.abs(matrix).max() > 10 ** (MAX_SNR_DB / 20):
        raise InputError(f"|h|^2 is the SNR, and it is past the limit of {MAX_SNR_DB} dB; scale it")
    return matrix


def check_band(channel: ArrayLike, pixels: int) -> Complexes:
    """A user's (pixels, users) or (pixels, users, subcarriers), as (subcarriers, pixels, users)."""
    values = _numbers(channel)
    if values.ndim < 3:
        return check_channel(values, pixels)[None]
    if values.ndim > 3 or len(values) != pixels or not values.shape[2]:
        raise InputError(
            f"a band must be ({pixels} pixels, users, subcarriers), not {values.shape}"
        )
    band = values.transpose(2, 0, 1)
    for matrix in band:
        check_channel(matrix, pixels)
    return band


def _numbers(channel: ArrayLike) -> Complexes:
    try:
        return np.asarray(channel, np.complex128)
    except (TypeError, ValueError):
        raise InputError("the channel is not an array of numbers") from None


def mmse(channel: Complexes, variance: float) -> tuple[Floats, Complexes]:
    """Each user's SINR, and W, from a channel whose entries have this error `variance`.

    Estimation error looks like extra rank. To first order it adds
    variance * (tr(Q) |w_k|^2 - (N - K + tr(Q)) (Q_kk - |w_k|^2)) to Q_kk, which is taken off.
    """
    chains, users = channel.shape
    sinr, combiners = np.empty(users), np.empty((chains, users), np.complex128)
    inverse = np.empty((min(chains, users),) * 2, np.complex128)
    channel, adjoint = np.ascontiguousarray(channel), np.conjugate(channel.T, order="C")
    _mmse(channel, adjoint, float(variance), inverse, np.empty((2, users)), sinr, combiners)
    return sinr, combiners


@compiled
def _mmse(
    channel: Complexes,
    adjoint: Complexes,
    variance: float,
    inverse: Complexes,
    space: Floats,
    sinr: Floats,
    combiners: Complexes,
) -> None:
    chains, users = channel.shape
    few, errors, norms, trace = users <= chains, space[0], space[1], 0.0
    multiply(adjoint if few else channel, channel if few else adjoint, inverse)
    for i in range(len(inverse)):
        inverse[i, i] += 1.0
    invert(inverse, 1.0)
    multiply(channel if few else inverse, inverse if few else channel, combiners)
    for k in range(users):
        error, norm = 1.0, 0.0
        for n in range(chains):
            w = combiners[n, k]
            error -= (adjoint[k, n] * w).real
            norm += w.real * w.real + w.imag * w.imag
        errors[k] = inverse[k, k].real if few else error  # the same, without the cancellation
        norms[k] = norm
        trace += errors[k]
    for k in range(users):
        bias = variance * (trace * norms[k] - (chains - users + trace) * (errors[k] - norms[k]))
        error = max(errors[k], SMALLEST_ERROR)
        sinr[k] = max((1 + min(bias / error, 1.0)) / error - 1, 0.0)


def true_sinr(channel: Complexes, variance: float = 0.0) -> Floats:
    """Each user's SINR on a (chains, users) channel, which is exact unless it has a `variance`.

    On (subcarriers, chains, users) it is the SINR of equal rate.
    """
    channel = np.ascontiguousarray(channel, np.complex128)
    each = [mmse(values, variance)[0] for values in channel.reshape(-1, *channel.shape[-2:])]
    return each[0] if len(each) == 1 else equal_rate(np.array(each))


def equal_rate(sinr: Floats) -> Floats:
    """From (subcarriers, users): the flat SINR that gives each user its mean rate."""
    flat: Floats = np.expm1(np.log1p(sinr).mean(axis=0))
    return flat


def sum_rate(sinr: Floats) -> float:
    return float(np.log2(1 + sinr).sum())


def rate_beside(channel: Complexes, interference: Complexes | None) -> float:
    """The sum rate of (chains, users), where (chains, signals) must be rejected too."""
    both = channel if interference is None else np.hstack([channel, interference])
    return sum_rate(true_sinr(both)[: channel.shape[1]])
