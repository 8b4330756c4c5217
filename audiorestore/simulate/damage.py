"""Seeded damage: lost packets, thumps, clicks and hiss."""

import heapq
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from audiorestore.errors import AudioRestoreError
from audiorestore.frames import LARGEST_SAMPLE, Event
from audiorestore.settings.degrade import DegradeSettings

_METHOD = "degrade"
_THUMP_RANGE_DB, _CLICK_RANGE_DB = 6, 24


class _Fault(NamedTuple):
    start: int
    end: int
    channel: int
    kind: str
    #: What is added; None silences the span.
    wave: np.ndarray | None = None


def _amplitude(decibels: float) -> float:
    return 10 ** (decibels / 20)


def _gaps(
    settings: DegradeSettings, rate: int, frames: int, channels: int, rng: np.random.Generator
) -> Iterator[_Fault]:
    """Gilbert's chain: runs of received and of lost packets both have geometric lengths."""
    packet = max(1, round(settings.packet_ms * rate / 1000))
    odds = settings.loss_percent / (100 - settings.loss_percent)
    # At least one packet arrives between losses, so heavy loss needs long bursts.
    lost_run = max(1, settings.burst_ms / settings.packet_ms, odds)
    chance, end = odds / lost_run, 0
    while chance and (start := end + packet * int(rng.geometric(chance))) < frames:
        end = start + packet * int(rng.geometric(1 / lost_run))
        yield from (_Fault(start, end, channel, "gap") for channel in range(channels))


def _arrivals(
    per_second: float, regularity: float, rate: int, frames: int, rng: np.random.Generator
) -> Iterator[int]:
    """Positions with gamma-distributed waits; a regularity of 1 is a Poisson process."""
    at = 0.0
    while per_second:
        at += rate * rng.gamma(regularity, 1 / regularity) / per_second
        if at >= frames:
            return
        yield int(at)


def _thump(rate: int, rng: np.random.Generator) -> np.ndarray:
    """A burst as the stylus is hit, then the arm's swing, which slows as it dies away."""
    decay = rng.uniform(0.04, 0.1)
    time = np.arange(round(6 * decay * rate)) / rate
    hz = rng.uniform(14, 26) + rng.uniform(30, 70) * np.exp(-time / rng.uniform(0.01, 0.03))
    tail = np.exp(-time / decay) * np.sin(2 * np.pi * np.cumsum(hz) / rate)
    tail *= np.minimum(1, (time[-1] - time) / decay) / np.abs(tail).max()
    burst = rng.uniform(-1, 1, max(2, round(rng.uniform(0.0003, 0.002) * rate)))
    return rng.choice((-1, 1)) * np.r_[1.5 * burst / np.abs(burst).max(), tail]


def _thumps(
    settings: DegradeSettings, rate: int, frames: int, channels: int, rng: np.random.Generator
) -> Iterator[_Fault]:
    for start in _arrivals(settings.thumps_per_second, 4, rate, frames, rng):
        wave = _thump(rate, rng)
        for channel in range(channels):
            # A scratch moves the stylus up as well as sideways, so channels may be opposed.
            size = _amplitude(settings.thump_dbfs - rng.uniform(0, _THUMP_RANGE_DB))
            sign = rng.choice((-1, 1))
            yield _Fault(start, start + len(wave), channel, "thump", sign * size * wave)


def _clicks(
    settings: DegradeSettings, rate: int, frames: int, channels: int, rng: np.random.Generator
) -> Iterator[_Fault]:
    """Damped rings of 0.1 to 1.5 ms."""
    for start in _arrivals(settings.clicks_per_second * channels, 1, rate, frames, rng):
        steps = np.arange(max(2, round(rate * 1e-4 * 15 ** rng.random())))
        turn = 2 * np.pi * min(rng.uniform(1500, 12_000) / rate, rng.uniform(0.3, 0.45))
        size = _amplitude(settings.click_dbfs - rng.uniform(0, _CLICK_RANGE_DB))
        wave = rng.choice((-size, size)) * np.exp(-4 * steps / len(steps)) * np.cos(turn * steps)
        yield _Fault(start, start + len(wave), int(rng.integers(channels)), "click", wave)


def rms(blocks: Iterable[np.ndarray]) -> float:
    """The level, leaving out NaN, infinity and values that no recording holds."""
    energy, count = 0.0, 0
    for block in blocks:
        sound = block[np.abs(block) < LARGEST_SAMPLE].astype(np.float64, copy=False)
        energy += sound @ sound
        count += len(sound)
    return math.sqrt(energy / max(count, 1))


class Degrader:
    """Damages one recording's consecutive blocks; their size does not change the result.

    Each kind has its own generator, so adding one kind does not move the others.
    `level` is the recording's RMS level, which only hiss needs.
    """

    def __init__(
        self, settings: DegradeSettings, rate: int, shape: tuple[int, int], level: float, seed: int
    ) -> None:
        self._frames, channels = shape
        self._hiss_rng, *rngs = np.random.default_rng(seed).spawn(4)
        kinds = [
            make(settings, rate, self._frames, channels, rng)
            for make, rng in zip((_gaps, _thumps, _clicks), rngs, strict=True)
        ]
        self._coming = heapq.merge(*kinds, key=lambda fault: fault.start)
        self._next = next(self._coming, None)
        self._sounding: list[_Fault] = []
        self._position, self._hiss = 0, 0.0
        if settings.hiss_snr_db is not None:
            if not level:
                raise AudioRestoreError("it is silent, so no hiss has an SNR; give other audio")
            self._hiss = level * _amplitude(-settings.hiss_snr_db)

    def _begin_before(self, end: int) -> Iterator[Event]:
        while (fault := self._next) and fault.start < end:
            self._sounding.append(fault)
            yield Event(
                fault.kind, fault.channel, fault.start, min(fault.end, self._frames), _METHOD
            )
            self._next = next(self._coming, None)

    def damage(self, clean: np.ndarray) -> tuple[np.ndarray, list[Event]]:
        """A damaged copy of the next block, and the damage that starts in it."""
        start, end = self._position, self._position + len(clean)
        samples, events = clean.astype(np.float64), []
        if self._hiss:
            samples += self._hiss_rng.normal(0, self._hiss, samples.shape)
            if start == 0:
                events = [Event("hiss", c, 0, self._frames, _METHOD) for c in range(clean.shape[1])]
        events += self._begin_before(end)
        # Gaps come last: nothing of a lost packet arrives.
        for fault in sorted(self._sounding, key=lambda fault: fault.wave is None):
            part = samples[max(fault.start - start, 0) : fault.end - start, fault.channel]
            if fault.wave is None:
                part[:] = 0
            else:
                part += fault.wave[max(start - fault.start, 0) :][: len(part)]
        self._sounding = [fault for fault in self._sounding if fault.end > end]
        self._position = end
        return samples, events


def degrade(
    clean: np.ndarray, rate: int, seed: int = 0, **settings: float
) -> tuple[np.ndarray, list[Event]]:
    """A damaged copy and its damage. The keywords are those of `DegradeSettings`."""
    frames, channels = clean.shape
    degrader = Degrader(DegradeSettings(**settings), rate, (frames, channels), rms([clean]), seed)
    return degrader.damage(clean)


def covered(events: Iterable[Event], shape: tuple[int, ...]) -> np.ndarray:
    """A (frames, channels) mask, true inside the events."""
    inside = np.zeros(shape, bool)
    for event in events:
        inside[event.start_sample : event.end_sample, event.channel] = True
    return inside
