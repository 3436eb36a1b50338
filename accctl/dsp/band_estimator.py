"""The channel of users who send wideband pilots, each with its own delay and frequency offset."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.dsp import band_flags, tone_flags
from accctl.dsp.band_fit import BandFit, fit_band, without_carriers
from accctl.dsp.band_noise import Leftover, examine
from accctl.dsp.band_pilots import BandPilots
from accctl.dsp.delay_window import Smoothed, smooth
from accctl.dsp.estimate import ChannelEstimate, ChannelEstimator
from accctl.dsp.health import DeafChains, screen
from accctl.dsp.phases import user_turns
from accctl.dsp.pilots import MOST_OFFSET
from accctl.dsp.residual import bursts
from accctl.dsp.snapshot import Snapshot
from accctl.errors import InputError
from accctl.finding import Finding

_LEAK = 1e-3  # of the strongest user; a weaker one that fits no window is only its leakage


class BandEstimator(ChannelEstimator):
    """Fits each user's lines, takes its delay off, and reads its channel on common subcarriers."""

    def __init__(self, pilots: BandPilots, full_scale: float | None = None) -> None:
        self.pilots, self.users, self._full_scale = pilots, pilots.users, full_scale
        self.subcarriers_hz = pilots.subcarriers * pilots.pitch_hz
        self._slot_hz = pilots.pitch_hz / pilots.slots
        #: The share of the noise that lies within the band.
        self._share = pilots.bandwidth_hz / pilots.sample_rate_hz
        self._deaf = DeafChains()
        self._swapped: bool | None = None

    @property
    def untested(self) -> list[str]:
        checked = len(self.pilots.check_bins)
        return ["delay-spread"] * (checked < self.users) + ["iq-swapped"] * (not checked)

    def begin(self) -> None:
        self._swapped = None

    def estimate(self, snapshot: Snapshot) -> ChannelEstimate:
        return self._estimate(snapshot, may_cut=True)[0]

    def estimate_all(self, snapshots: Sequence[Snapshot]) -> list[ChannelEstimate]:
        """With one delay taken off all the slots, so that only frequency offsets turn them."""
        pilots, found = self.pilots, [self._estimate(one, may_cut=False) for one in snapshots]
        common = found[0][1] + snapshots[0].position / pilots.repeat
        for estimate, delays in found:
            local = common - estimate.position / pilots.repeat
            later = (delays - local + 0.5) % 1 - 0.5
            turns = pilots.shifts * (local + later) - np.outer(pilots.subcarriers, later)
            estimate.values *= np.exp(2j * np.pi * (-turns if self._swapped else turns))[:, None]
        return [estimate for estimate, _ in found]

    def _estimate(self, snapshot: Snapshot, may_cut: bool) -> tuple[ChannelEstimate, Floats]:
        """Also each user's delay, in repeats."""
        pilots, (rows, length) = self.pilots, snapshot.samples.shape
        if length < pilots.fewest_samples:
            raise InputError(
                f"{length} samples cannot tell these pilots apart; "
                f"take at least {pilots.fewest_samples}"
            )
        clean = screen(snapshot.samples, self._full_scale, snapshot.chains)
        estimate = ChannelEstimate(
            np.zeros((len(pilots.subcarriers), rows, self.users), np.complex128),
            0.0,
            np.zeros(rows),
            clean.peaks,
            np.zeros(self.users, np.bool_),
            snapshot.pixels,
            snapshot.chains,
            snapshot.clock_s,
            snapshot.position,
            length,
            list(clean.flags),
            {"pilot_offsets_hz": np.zeros(self.users)},
            np.zeros(self.users),
        )
        if not len(clean.samples):
            return estimate, np.zeros(self.users)
        samples, carriers_hz = without_carriers(clean.samples, pilots)
        if len(carriers_hz):
            estimate.flags.append(band_flags.carriers(carriers_hz, pilots))
        fits = self._fits(samples)
        residual = np.hstack([fit.residual.reshape(len(samples), -1) for fit in fits])
        if not len(carriers_hz) and (found := bursts(residual)):
            share, calm = found
            cut = may_cut and calm.stop - calm.start >= max(length // 3, pilots.fewest_samples)
            flag = tone_flags.burst(share, calm.start > 0 and calm.stop > 0.95 * length, cut)
            if cut:
                part = replace(snapshot, samples=snapshot.samples[:, calm])
                estimate, delays = self._estimate(part, may_cut=False)
                estimate.flags = [*(one for one in estimate.flags if one.code != "burst"), flag]
                return estimate, delays
            estimate.flags.append(flag)
        return estimate, self._fill(estimate, fits, clean.usable)

    def _fits(self, samples: Complexes) -> list[BandFit]:
        """A long capture is fitted in stretches, over which the transmitters' clocks hold."""
        count = max(samples.shape[1] // self.pilots.default_samples, 1)
        stretches = np.split(samples[:, : samples.shape[1] // count * count], count, axis=1)
        first = fit_band(stretches[0].conj() if self._swapped else stretches[0], self.pilots)
        if self._swapped is None:
            self._swapped = False
            if (straight := self._oddness(first)) > 0.4:
                mirrored = fit_band(stretches[0].conj(), self.pilots)
                if self._oddness(mirrored) < straight - 0.3:
                    self._swapped, first = True, mirrored
        others = [one.conj() if self._swapped else one for one in stretches[1:]]
        return [first, *(fit_band(one, self.pilots) for one in others)]

    def _oddness(self, fit: BandFit) -> float:
        """Near 0 where every user is in its slot, within few delays, and has its check line."""
        powers = np.mean(np.abs(fit.residual) ** 2, axis=(1, 2)) * len(fit.tones) / fit.freedom
        noise = np.sqrt(powers + 1e-100)[:, None]
        found = smooth(fit.lines / noise, fit.variances, self.pilots)
        odd = band_flags.surprises(found, fit.checks / noise, fit.check_variances, self.pilots)
        odd += 4 * band_flags.misfits(found, fit.variances) + (np.abs(fit.offsets) > MOST_OFFSET)
        odd[~_heard(found, fit.variances)] = 1
        return float(np.minimum(odd, 1).mean()) + found.sequences / len(found.values) / 2

    def _fill(self, estimate: ChannelEstimate, fits: list[BandFit], usable: Bools) -> Floats:
        pilots, first = self.pilots, fits[0]
        left = _pooled([examine(fit, pilots) for fit in fits[:4]])
        noise = np.sqrt(left.levels * self._share)[:, None]
        lines = first.lines / noise
        for fit in fits[1:]:
            lines += (more := fit.lines / noise) * user_turns(more, lines)
        variances = first.variances * left.colour.mean() / (self._share * len(fits))
        found = smooth(lines / len(fits), variances, pilots)
        misfit = band_flags.misfits(found, variances)
        powers = np.mean(np.abs(found.values) ** 2, axis=(0, 1))
        heard = _heard(found, variances) & ((powers > _LEAK * powers.max()) | (misfit < 0.1))
        values, variance = found.on_subcarriers(variances, pilots)
        values /= np.sqrt(np.interp(pilots.subcarriers, pilots.bins, left.colour))[:, None, None]
        offsets = np.mean([fit.offsets for fit in fits], axis=0)
        foreign = None if left.shared is None else left.shared / np.sqrt(left.levels)[:, None]

        flags = estimate.flags
        if not flags:  # clipping, a burst or what is left of a carrier looks like any of these
            flags += band_flags.of_receiver(values, left, np.abs(first.images), foreign, pilots)
        flags += band_flags.off_frequency(heard & (np.abs(offsets) > MOST_OFFSET), self._slot_hz)
        if all(flag.code in ("iq-imbalance", "dead-chain", "nan-samples") for flag in flags):
            check_variances = first.check_variances * left.colour.max() / self._share
            surprise = band_flags.surprises(found, first.checks / noise, check_variances, pilots)
            late = band_flags.of_channel(found, misfit * heard, surprise * heard, pilots)
            flags += late or band_flags.of_edges(values[..., heard], pilots)
        flags += band_flags.silent(heard) + [band_flags.SWAPPED] * bool(self._swapped)

        estimate.values[:, usable] = values
        estimate.variance = variance / float(left.colour.mean())
        estimate.noise[usable] = noise[:, 0] * estimate.peaks[usable]
        estimate.heard, estimate.independent = heard, found.sequences
        estimate.details = {"pilot_offsets_hz": offsets * self._slot_hz}
        estimate.frequencies = 2 * np.pi * offsets * self._slot_hz / pilots.sample_rate_hz
        if foreign is not None:
            estimate.interference = np.zeros((len(usable), foreign.shape[1]), np.complex128)
            estimate.interference[usable] = foreign
        if self._swapped:  # combiners must fit the samples as they come
            _conjugate(estimate)
        sizes = np.sqrt(np.mean(np.abs(estimate.values) ** 2, axis=0)).astype(np.complex128)
        flags += self._deaf.find(sizes, estimate.variance, usable, estimate.chains)
        return found.delays

    def findings(self, estimates: Sequence[ChannelEstimate]) -> Iterator[Finding]:
        for user in range(self.users):
            name, heard = f"user {user}", [one for one in estimates if one.heard[user]]
            if 2 * len(heard) <= len(estimates):
                cure = f"Switch it on, and have it loop row {user} of `accctl pilots`."
                yield Finding(name, "fail", "no pilot", cure)
                continue
            offset_hz = np.median([one.details["pilot_offsets_hz"][user] for one in heard])
            power = np.mean([np.abs(one.values[..., user]) ** 2 for one in heard])
            detail = f"off by {offset_hz:+z.0f} Hz, SNR {10 * np.log10(power):.1f} dB"
            if abs(offset_hz) > MOST_OFFSET * self._slot_hz:
                cure = "That is nearly half way to the next: retune it, or raise pilots.offset_ppm."
                yield Finding(name, "fail", detail, cure)
            else:
                yield Finding(name, "ok", detail)


def _heard(found: Smoothed, variances: Floats) -> Bools:
    """The margin allows for the search over frequency and delay."""
    count, rows, _ = found.values.shape
    terms = rows * found.sequences
    energies = (np.abs(found.values) ** 2).sum(axis=(0, 1)) / variances
    noise = count * rows * found.variance / variances.mean() / terms
    heard: Bools = energies > noise * (1.3 * terms + 6 * np.sqrt(terms) + 20)
    return heard


def _pooled(lefts: list[Leftover]) -> Leftover:
    levels = np.mean([one.levels for one in lefts], axis=0)
    return lefts[0]._replace(levels=levels, colour=np.mean([one.colour for one in lefts], axis=0))


def _conjugate(estimate: ChannelEstimate) -> None:
    estimate.values, estimate.frequencies = estimate.values.conj(), -estimate.frequencies
    if estimate.interference is not None:
        estimate.interference = estimate.interference.conj()
