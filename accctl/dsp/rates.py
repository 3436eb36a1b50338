"""MMSE combiners, SINRs and the sum rate of one pixel set.

With H (chains x users) scaled to unit noise and Q = (I + H^H H)^-1, the combiners are the columns
of W = H Q = (I + H H^H)^-1 H, and user k has SINR 1/Q_kk - 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from accctl.arrays import Complexes, Floats
from accctl.dsp.jit import compiled
from accctl.errors import InputError

MAX_USERS = 512
MAX_SNR_DB = 150  # doubles lose the noise beside anything stronger
SMALLEST_ERROR = 1e-18


def check_channel(channel: ArrayLike, pixels: int) -> Complexes:
    """A user's (pixels, users) channel as complex128, or an error that says what is wrong."""
    try:
        matrix = np.asarray(channel, np.complex128)
    except (TypeError, ValueError):
        raise InputError("the channel is not an array of numbers") from None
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


@compiled
def mmse(channel: Complexes, variance: float) -> tuple[Floats, Complexes]:
    """Each user's SINR, and W, from a channel whose entries have this error `variance`.

    Estimation error looks like extra rank. To first order it adds
    variance * (tr(Q) |w_k|^2 - (N - K + tr(Q)) (Q_kk - |w_k|^2)) to Q_kk, which is taken off.
    """
    chains, users = channel.shape
    adjoint = np.ascontiguousarray(channel.conj().T)
    gram = adjoint @ channel if users <= chains else channel @ adjoint
    for i in range(len(gram)):
        gram[i, i] += 1.0
    inverse = np.ascontiguousarray(np.linalg.inv(gram))
    combiners = channel @ inverse if users <= chains else inverse @ channel
    errors, norms = np.ones(users), np.zeros(users)
    for k in range(users):
        for n in range(chains):
            errors[k] -= (adjoint[k, n] * combiners[n, k]).real
            norms[k] += combiners[n, k].real ** 2 + combiners[n, k].imag ** 2
        if users <= chains:
            errors[k] = inverse[k, k].real  # the same, without the cancellation
    trace, sinr = errors.sum(), np.empty(users)
    for k in range(users):
        bias = variance * (trace * norms[k] - (chains - users + trace) * (errors[k] - norms[k]))
        error = max(errors[k], SMALLEST_ERROR)
        sinr[k] = max((1 + min(bias / error, 1.0)) / error - 1, 0.0)
    return sinr, combiners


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


@compiled
def sum_rate(sinr: Floats) -> float:
    return float(np.log2(1 + sinr).sum())


def rate_beside(channel: Complexes, interference: Complexes | None) -> float:
    """The sum rate of (chains, users), where (chains, signals) must be rejected too."""
    both = channel if interference is None else np.hstack([channel, interference])
    return sum_rate(true_sinr(both)[: channel.shape[1]])
