"""The channel of users who each send one tone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.dsp import tone_flags
from accctl.dsp.estimate import ChannelEstimate, ChannelEstimator
from accctl.dsp.flags import Flag
from accctl.dsp.health import DeafChains, Screened, screen
from accctl.dsp.images import WEAKER, ImageFinder
from accctl.dsp.interference import weigh
from accctl.dsp.jit import compiled
from accctl.dsp.pilots import MOST_OFFSET, Pilots
from accctl.dsp.residual import bursts, is_noise
from accctl.dsp.snapshot import Snapshot
from accctl.dsp.strays import Strays, distance, explain
from accctl.dsp.tone_runs import like
from accctl.dsp.tones import ToneFit, Windows, above_noise, fit_tones
from accctl.errors import InputError
from accctl.finding import Finding

_RECENT_S = 0.05  # for so long, a transmitter keeps its frequency


class ToneEstimator(ChannelEstimator):
    """Each fit starts from the last one's frequencies, which saves time."""

    minds_skew = True

    def __init__(self, pilots: Pilots, full_scale: float | None = None) -> None:
        self.pilots, self.users = pilots, len(pilots)
        self._full_scale = full_scale
        self._to_hz = pilots.sample_rate_hz / (2 * np.pi)
        self._spacings = pilots.spacings_hz / self._to_hz
        self._deaf, self._short = DeafChains(), 2 * pilots.default_samples
        self._start: Floats | None = None
        #: The last estimate, if nothing was amiss with it, and the frequencies of its fit.
        self._plain: tuple[ChannelEstimate, Floats] | None = None
        self.begin()

    def begin(self) -> None:
        self._nominal = self.pilots.tones_hz / self._to_hz  # mirrored, if I and Q are swapped
        self._swap: list[Flag] | None = None
        self._dc: Complexes | None = None
        self._images, self._length = ImageFinder(), 0

    def hear_receiver(self, snapshot: Snapshot) -> None:
        self._dc, self._length = np.nan_to_num(snapshot.samples).mean(axis=1), 0

    def estimate(self, snapshot: Snapshot) -> ChannelEstimate:
        found = self._estimate(snapshot, may_cut=True)
        doubts = found.flags and any(
            flag.code not in ("iq-swapped", "skew") for flag in found.flags
        )
        plain = not doubts and found.interference is None and self._dc is None
        self._plain = (found, self._start) if plain and self._start is not None else None
        return found

    def estimate_all(self, snapshots: Sequence[Snapshot]) -> list[ChannelEstimate]:
        """Slots that look like a recent plain estimate are fitted at once, and spared the tests."""
        done: list[ChannelEstimate] = []
        if not self._plain or not self._still_holds(self._plain[0], snapshots[0].clock_s):
            done, snapshots = [self.estimate(snapshots[0])], snapshots[1:]
        if self._plain is None or len(snapshots) < 2:
            return [*done, *map(self.estimate, snapshots)]
        quick = like(*self._plain, snapshots, self._full_scale, self.skew_samples)
        return [*done, *(one or self.estimate(s) for one, s in zip(quick, snapshots, strict=True))]

    def _still_holds(self, plain: ChannelEstimate, clock_s: float) -> bool:
        same_skew = plain.details.get("skew_samples") is self.skew_samples
        return same_skew and 0 < clock_s - plain.clock_s < _RECENT_S

    def _estimate(self, snapshot: Snapshot, may_cut: bool) -> ChannelEstimate:
        (rows, length), users = snapshot.samples.shape, self.users
        clean = screen(snapshot.samples, self._full_scale, snapshot.chains)
        fit, strays = self._fit(clean, snapshot)
        flags = clean.flags + (self._swap or [])
        if strays is not None and (found := bursts(fit.residual[:, :length])):
            share, calm = found
            cut = may_cut and calm.stop - calm.start >= max(length // 3, self.pilots.fewest_samples)
            flags.append(tone_flags.burst(share, calm.stop == length, cut))
            if cut:
                return self._on_part(snapshot, calm, flags[-1])

        tones, noise = np.zeros((rows, len(fit.frequencies)), complex), np.zeros(rows)
        heard, limits = np.empty(users, bool), (self._nominal, self._spacings, length)
        variance, faint, uneven, astray = _whiten(
            *fit[:5], clean.usable, clean.peaks, *limits, tones, noise, heard
        )
        frequencies, images = fit.frequencies[:users], dict[int, int]()
        if uneven:
            by_chain = tones[np.argsort(snapshot.chains), :users]
            images, suspects = self._images.judge(
                by_chain, frequencies, variance, length, snapshot.pixels
            )
            heard[list(images)], tones[:, list(images)] = False, 0
            flags += tone_flags.maybe_images({u: of for u, of in suspects.items() if heard[u]})
        else:
            self._images.all_strong()
        if faint or images:
            flags += self._deaf.find(tones[:, :users], variance, clean.usable, snapshot.chains)
            flags += tone_flags.silent(heard, images)
        else:
            self._deaf.forget()
        if faint or astray:
            flags += self._misplaced(fit, heard, length)
        details = {"tones_hz": frequencies * self._to_hz}
        if self.skew_samples is not None:
            tones *= np.exp(
                1j * np.outer(self.skew_samples[list(snapshot.chains)], fit.frequencies)
            )
            flags.append(tone_flags.skew(self.skew_samples))
            details["skew_samples"] = self.skew_samples
        interference = None
        if strays is not None:
            interference, more = weigh(
                strays, tones, clean.usable, heard, self._windows, self._to_hz
            )
            if all(flag.code != "clipping" for flag in flags):  # its distortion looks like them all
                flags += more
        return ChannelEstimate(
            np.ascontiguousarray(tones[None, :, :users]),
            variance,
            noise,
            clean.peaks,
            heard,
            snapshot.pixels,
            snapshot.chains,
            snapshot.clock_s,
            snapshot.position,
            length,
            flags,
            details,
            frequencies,
            interference,
        )

    def _on_part(self, snapshot: Snapshot, part: slice, flag: Flag) -> ChannelEstimate:
        """From some of the samples, with the phases still those at the middle of all."""
        found = self._estimate(replace(snapshot, samples=snapshot.samples[:, part]), may_cut=False)
        shift = (snapshot.samples.shape[1] - part.start - part.stop) / 2
        values = found.values * np.exp(1j * found.frequencies * shift)
        others = [one for one in found.flags if one.code != flag.code]
        return replace(found, values=values, flags=[*others, flag])

    def _fit(self, clean: Screened, snapshot: Snapshot) -> tuple[ToneFit, Strays | None]:
        samples, length = clean.samples, snapshot.samples.shape[1]
        if length != self._length:
            self._prepare(length)
        if not len(samples):
            return ToneFit.of_nothing(self._windows.centres), None
        if self._dc is not None:
            offsets = self._dc[list(snapshot.chains)][clean.usable] / clean.peaks[clean.usable]
            samples = samples - offsets[:, None]
        fit = fit_tones(samples, self._windows, self._start)
        if self._swap is None:
            fit = self._try_mirrored(samples, fit)
        self._start = fit.frequencies
        short = length <= self._short  # a longer one can hide wandering pilots
        if (
            short
            and fit.image_evidence < above_noise(len(samples))
            and is_noise(fit.residual, length, fit.spectrum)
        ):
            return fit, None
        strays = explain(samples, fit, self._windows, self.users)
        return strays.fit, strays

    def _prepare(self, length: int) -> None:
        if length < self.pilots.fewest_samples:
            raise InputError(
                f"{length} samples cannot tell these tones apart; "
                f"take at least {self.pilots.fewest_samples}"
            )
        # Each tone is sought up to half way to the next, but for room to tell the two apart.
        widths = np.maximum(0.3 * self._spacings, (self._spacings - np.pi / length) / 2)
        self._windows = Windows(self._nominal, widths)
        if self._dc is None and np.abs(self._nominal).min() >= np.pi / length:
            self._windows = self._windows.plus(0.0, 0.0)
        self._start = None
        self._length = length

    def _try_mirrored(self, samples: Complexes, fit: ToneFit) -> ToneFit:
        """Settle whether I and Q are swapped, which only tones that are not symmetric can show."""

        def misfit(fit: ToneFit, nominal: Floats) -> float:
            offsets = (fit.frequencies[: self.users] - nominal) / self._spacings
            heard = fit.energies[: self.users] > above_noise(len(samples))
            return float(np.where(heard, offsets**2, 0.25).mean())

        self._swap = []
        if (straight := misfit(fit, self._nominal)) < 0.035:
            return fit
        windows = self._windows._replace(centres=-self._windows.centres)
        other = fit_tones(samples, windows, None)
        if (mirrored := misfit(other, -self._nominal)) + 0.014 < 0.4 * straight:
            self._swap, self._nominal, self._windows = [tone_flags.SWAPPED], -self._nominal, windows
            return other
        if mirrored + 0.03 < straight:
            self._swap = [tone_flags.MAYBE_SWAPPED]
        return fit

    def _misplaced(self, fit: ToneFit, heard: Bools, length: int) -> list[Flag]:
        users, flags = self.users, []
        frequencies, widths = fit.frequencies[:users], self._windows.widths[:users]
        at_dc = np.abs(frequencies) < 2 * np.pi / length
        if len(self._windows.centres) > users:  # the fit's own term at 0 Hz may have taken a tone
            offset = fit.energies[users] > above_noise(len(fit.noise))
            near = np.abs(frequencies) < 0.9 * np.pi / length
            at_dc = np.where(heard, near, offset & (np.abs(self._nominal) <= widths))
        else:
            at_dc &= heard
        if self._dc is None and at_dc.any():
            flags.append(tone_flags.at_dc(at_dc))
        most = np.minimum(MOST_OFFSET * self._spacings, 0.999 * widths)
        if (far := heard & (np.abs(frequencies - self._nominal) > most)).any():
            flags.append(tone_flags.off_frequency(far))
        return flags

    @property
    def untested(self) -> list[str]:
        mirrored = distance(self._nominal[:, None], -self._nominal) < self._spacings / 4
        hidden = {"iq-imbalance": mirrored.any(), "iq-swapped": mirrored.any(axis=1).all()}
        return [code for code in hidden if hidden[code] and self.users > 1]

    def findings(self, estimates: Sequence[ChannelEstimate]) -> Iterator[Finding]:
        for user, tone_hz in enumerate(self.pilots.tones_hz):
            name, heard = f"user {user}", [one for one in estimates if one.heard[user]]
            if 2 * len(heard) <= len(estimates):
                cure = "Switch it on, and check its power and its frequency against [pilots]."
                yield Finding(name, "fail", f"no tone near {tone_hz:g} Hz", cure)
                continue
            offset = np.median([one.frequencies[user] for one in heard]) - self._nominal[user]
            snr_db = 10 * np.log10(np.mean([np.abs(one.centre[:, user]) ** 2 for one in heard]))
            detail = f"{tone_hz:g} Hz, off by {offset * self._to_hz:+z.0f} Hz, SNR {snr_db:.1f} dB"
            if abs(offset) > MOST_OFFSET * self._spacings[user]:
                cure = "That is nearly half the tone spacing: retune it, or spread the tones."
                yield Finding(name, "fail", detail, cure)
            else:
                yield Finding(name, "ok", detail)
        if "iq-imbalance" in self.untested:
            detail = "some tones mirror each other, which can hide images and swapped I and Q"
            yield Finding("pilots", "ok", detail, f"Better: users and {tone_flags.OFFSET_COMB}.")


@compiled
def _whiten(
    frequencies: Floats,
    fitted: Complexes,
    powers: Floats,
    variances: Floats,
    energies: Floats,
    usable: Bools,
    peaks: Floats,
    nominal: Floats,
    spacings: Floats,
    length: int,
    tones: Complexes,
    noise: Floats,
    heard: Bools,
) -> tuple[float, bool, bool, bool]:
    """Fill the last three from a fit, and return the variance of an entry.

    The rest say what needs a closer look: a faint user or chain, a user who could be another's
    image, and a tone that is near 0 Hz or far from its place.
    """
    users, faint, astray = len(heard), False, False
    variance, weakest, strongest = 0.0, np.inf, 0.0
    for k in range(users):
        variance += variances[k] / users
        heard[k] = energies[k] > above_noise(len(fitted))
        faint |= not heard[k]
        astray |= abs(frequencies[k]) < 2 * np.pi / length
        astray |= abs(frequencies[k] - nominal[k]) > 0.29 * spacings[k]
        weakest, strongest = min(weakest, energies[k]), max(strongest, energies[k])
    source = 0
    for row in range(len(usable)):
        if usable[row]:
            amplitude, energy = np.sqrt(powers[source]), 0.0
            noise[row] = amplitude * peaks[row]
            for k in range(len(frequencies)):
                tones[row, k] = fitted[source, k] * (1 / amplitude)
                energy += (tones[row, k].real ** 2 + tones[row, k].imag ** 2) * (k < users)
            faint |= energy <= variance * above_noise(users)
            source += 1
    return variance, faint, weakest < WEAKER * strongest, astray
