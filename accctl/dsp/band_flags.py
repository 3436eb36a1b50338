"""The warnings of the wideband estimator: whether each is worth giving, and its words."""

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.dsp import tone_flags
from accctl.dsp.band_noise import Leftover
from accctl.dsp.band_pilots import BandPilots
from accctl.dsp.delay_window import Smoothed
from accctl.dsp.flags import Flag, listing
from accctl.dsp.rates import rate_beside

_WORTH_SAYING = 0.02  # of the rate
_MOST_MISFIT = 0.02  # of a user's energy
_MOST_UNKNOWN = 0.035  # of the band; the rate of chosen pixels is then some 4% too high
_A_COMB = 12  # peaks
_SOME = 5  # subcarriers, which are enough to weigh a flaw

SWAPPED = Flag(
    "iq-swapped",
    "the pilots arrive as their mirror images, and were read as such; exchange I and Q, or undo "
    "the spectrum's inversion",
)


def silent(heard: Bools) -> list[Flag]:
    words = f"{listing('user', np.flatnonzero(~heard))}: no pilot above the noise"
    return [] if heard.all() else [Flag("silent-user", words)]


def off_frequency(users: Bools, slot_hz: float) -> list[Flag]:
    words = (
        f"{listing('user', np.flatnonzero(users))}: the pilot is nearly {slot_hz / 2:.0f} Hz off "
        "frequency, half way to the next, so users may be mixed up; retune the transmitters, or "
        "raise pilots.offset_ppm and send the new pilots"
    )
    return [Flag("off-frequency", words)] if users.any() else []


def of_receiver(
    values: Complexes, left: Leftover, images: Floats, foreign: Complexes | None, pilots: BandPilots
) -> list[Flag]:
    """`values` is (subcarriers, rows, users) and `foreign` (rows, signals), over the noise.

    `images` is each row's mirror image over its signal, in amplitude.
    """
    if not (left.wander or left.distortion or left.carriers or images.any() or foreign is not None):
        return []
    some = values[:: 1 + len(values) // _SOME]

    def rate(noise: float = 1.0, beside: Complexes | None = None) -> float:
        return max(sum(rate_beside(one / np.sqrt(noise), beside) for one in some), 1e-9)

    def cost(share: float) -> float:
        """Of a flaw that makes up this much of what was counted as noise, or lies beside it."""
        return 1 - rate(1.0, foreign) / rate(max(1 - share, 0.1)) if share > 0.02 else 0.0

    flags = []
    mirrored = float(np.mean(images**2 * (np.abs(some) ** 2).sum(axis=2)))
    if (loss := 1 - rate(1 + mirrored) / rate()) > 2 * _WORTH_SAYING:
        flags.append(tone_flags.imbalance(10 * np.log10(np.mean(images**2)), loss))
    if left.distortion >= left.wander and (loss := cost(left.distortion)) > _WORTH_SAYING:
        words = f"the receiver compresses, which costs about {loss:.0%} of the rate; lower the gain"
        return [*flags, Flag("clipping", words)]
    if 1 - rate(1 + left.carriers) / rate() > _WORTH_SAYING:
        return [*flags, carriers(left.carriers_hz, pilots)]
    if (loss := cost(left.wander)) > _WORTH_SAYING:
        return [*flags, tone_flags.unsteady(loss)]
    if (loss := 1 - rate(1.0, foreign) / rate()) > _WORTH_SAYING:
        flags.append(tone_flags.noise_like(loss))
    return flags


def misfits(found: Smoothed, variances: Floats) -> Floats:
    """For each user: the share of its energy that lies outside the window, beyond noise."""
    count, rows, _ = found.left.shape
    terms = rows * (count - found.sequences)
    left = (np.abs(found.left) ** 2).sum(axis=(0, 1))
    excess = left - variances * (1.2 * terms + 5 * np.sqrt(terms) + 8)
    shares: Floats = np.maximum(excess, 0) / ((np.abs(found.values) ** 2).sum(axis=(0, 1)) + left)
    return shares


def surprises(found: Smoothed, checks: Complexes, variances: Floats, pilots: BandPilots) -> Floats:
    """For each user: how far its check line is from what the comb foretells, likewise.

    An echo that is whole repeats too late looks like an early one on the comb, but not here.
    """
    rows, checked = checks.shape
    foretold = found.values[pilots.check_bins - pilots.bins[0], :, np.arange(checked)].T
    turns = np.exp(1j * np.angle((checks * foretold.conj()).sum(axis=0)))
    apart = (np.abs(checks - foretold * turns) ** 2).sum(axis=0)
    excess = apart - (variances + 2 * found.variance) * (rows + 6 * np.sqrt(rows) + 12)
    usual = (np.abs(found.values[..., :checked]) ** 2).sum(axis=1).mean(axis=0)
    return np.pad(np.maximum(excess, 0) / (usual + 1e-100), (0, pilots.users - checked))


def of_channel(found: Smoothed, misfit: Floats, surprise: Floats, pilots: BandPilots) -> list[Flag]:
    if not (users := np.maximum(misfit, surprise) > _MOST_MISFIT).any():
        return []
    named = listing("user", np.flatnonzero(users))
    by_line = (np.abs(found.left[..., users]) ** 2).sum(axis=(1, 2))
    if len(by_line) > 20 and np.sort(by_line)[-4:].sum() > 0.7 * by_line.sum():
        return [carriers(pilots.pitch_hz * pilots.bins[[by_line.argmax()]], pilots)]
    words = (
        f"{named}: the echoes spread over more than the {0.5e6 / pilots.pitch_hz:.2g} us that "
        "these pilots follow, or the transmitter does not send this bench's pilot, so the rate "
        "is in doubt; use a lower pilots.offset_ppm or fewer users, and send the new pilots"
    )
    return [Flag("delay-spread", words)]


def of_edges(values: Complexes, pilots: BandPilots) -> list[Flag]:
    """Few lines leave the band's edges out, which matters if the channel is another there."""
    if len(values) < 2 or not values.size:
        return []
    whole = pilots.bandwidth_hz / pilots.pitch_hz / (pilots.subcarriers[1] - pilots.subcarriers[0])
    gap = int(np.clip(round((whole - len(values)) / 2), 1, len(values) - 1))
    lower, upper = values[:-gap], values[gap:]
    sizes = np.linalg.norm(lower, axis=1) * np.linalg.norm(upper, axis=1)
    alike = (np.abs((lower.conj() * upper).sum(axis=1)) ** 2).sum(axis=0) / (sizes**2).sum(axis=0)
    if (1 - len(values) / whole) * (1 - alike.mean()) <= _MOST_UNKNOWN:
        return []
    words = (
        f"the subcarriers cover {len(values) / whole:.0%} of the band, and the echoes are late "
        "enough to make its edges differ, so the rate holds only for that part; use a lower "
        "pilots.offset_ppm or fewer users, and send the new pilots"
    )
    return [Flag("delay-spread", words)]


def carriers(frequencies_hz: Floats, pilots: BandPilots) -> Flag:
    if len(frequencies_hz) >= _A_COMB and np.ptp(frequencies_hz) > pilots.bandwidth_hz / 3:
        return Flag(
            "off-frequency",
            "a comb of lines lies between the pilots, so a transmitter is further off frequency "
            "than they allow, or sends another bench's; retune it, or raise pilots.offset_ppm",
        )
    return Flag(
        "interference",
        f"a foreign carrier or a spur near {frequencies_hz[0]:.0f} Hz disturbs the pilots, and the "
        "rate does not allow for it; switch it off, or move the carrier",
    )
