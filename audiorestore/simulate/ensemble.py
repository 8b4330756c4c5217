"""A trio in a room: a flute's tune over broken piano chords and a plucked bass."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from audiorestore.simulate.mixing import envelope, mastered, mix_in

_MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
# Chords by the scale degree of their root, counted from 0.
_PROGRESSION = (0, 5, 3, 4, 0, 2, 3, 4)
_BROKEN_CHORD = (0, 4, 7, 9, 7, 4, 2, 4)
_RHYTHMS = ((2, 1, 1), (1, 1, 2), (1.5, 0.5, 2), (1, 0.5, 0.5, 2), (3, 1))
_BEATS_IN_BAR = 4
_FLUTE_HARMONICS = (1, 0.45, 0.25, 0.1, 0.06, 0.03, 0.015, 0.008)
_RING_SECONDS, _REVERB_SECONDS = 1.4, 0.9
_HIGHEST_PARTIAL = 0.45

#: A beat of the bar, the sound, and its place from 0 (first channel) to 1 (last).
_Note = tuple[float, np.ndarray, float]


def _hz(key: int, degree: int) -> float:
    octave, step = divmod(degree, len(_MAJOR_SCALE))
    return 440 * 2 ** ((key + 12 * octave + _MAJOR_SCALE[step] - 69) / 12)


@lru_cache(maxsize=24)
def _string(hz: float, rate: int, partials: int) -> np.ndarray:
    """A struck string: stiffness sharpens the upper partials, and they die first."""
    time = np.arange(round(_RING_SECONDS * rate), dtype=np.float32) / rate
    sound = np.zeros(len(time))
    for number in range(1, partials + 1):
        partial = number * hz * (1 + 2e-4 * number**2) ** 0.5
        if partial < _HIGHEST_PARTIAL * rate:
            size = np.sin(0.4 * number) / number**1.7
            sound += size * np.exp(-(2 + partial / 700) * time) * np.sin(2 * np.pi * partial * time)
    return sound * envelope(len(time), 0.006 * rate, 0.4 * rate)


def _flute(hz: float, seconds: float, rate: int, rng: np.random.Generator) -> np.ndarray:
    time = np.arange(round(seconds * rate)) / rate
    vibrato = np.minimum(time / 0.5, 1) * np.sin(2 * np.pi * rng.uniform(4.6, 5.4) * time)
    phase = (2 * np.pi * (np.cumsum(hz * (1 + 0.003 * vibrato)) / rate % 1)).astype(np.float32)
    breath = np.cumsum(rng.normal(0, 0.002, len(time) + 3))
    sound = breath[3:] - breath[:-3]
    for number, size in enumerate(_FLUTE_HARMONICS, 1):
        if number * hz < _HIGHEST_PARTIAL * rate:
            sound += size * np.sin(number * phase)
    return sound * (1 + 0.08 * vibrato) * envelope(len(time), 0.06 * rate, 0.12 * rate)


def _bar(key: int, root: int, beat: float, rate: int, rng: np.random.Generator) -> Iterator[_Note]:
    for at, degree in ((0, root - 7), (2, root - 3)):
        yield at, 1.1 * _string(_hz(key, degree), rate, 8), 0.5
    for eighth, step in enumerate(_BROKEN_CHORD):
        sound = rng.uniform(0.6, 0.9) * _string(_hz(key, root + step), rate, 24)
        yield eighth / 2 + rng.uniform(0, 0.02), sound, 0.25
    # Long notes of the tune lie on the chord; short ones pass between.
    rhythm = _RHYTHMS[rng.integers(len(_RHYTHMS))]
    chord = [degree for degree in range(10, 19) if (degree - root) % 7 in (0, 2, 4)]
    place = int(rng.integers(len(chord)))
    for start, beats in zip(np.cumsum(rhythm) - rhythm, rhythm, strict=True):
        degree = chord[place] + (beats < 1)
        yield start, 0.2 * _flute(_hz(key, degree), beats * beat + 0.06, rate, rng), 0.75
        place = int(np.clip(place + rng.choice((-1, 1)), 0, len(chord) - 1))


def _room(size: int, rate: int, channels: int, rng: np.random.Generator) -> np.ndarray:
    """The spectrum of the direct sound plus a dull, decaying echo, different in each channel."""
    time = np.arange(round(_REVERB_SECONDS * rate)) / rate
    decay = 10 ** (-3 * time / _REVERB_SECONDS) * (time > 0.015)
    echo = rng.normal(size=(channels, len(time))) * decay / np.linalg.norm(decay)
    return 1 + 0.35 * np.fft.rfft(echo, size) / (1 + 1j * np.fft.rfftfreq(size, 1 / rate) / 3000)


def music(seconds: float, rate: int, channels: int = 1, seed: int = 0) -> np.ndarray:
    """Tonal music. The seed picks the key, the tempo and the tune."""
    rng = np.random.default_rng(seed)
    track = np.zeros((round(seconds * rate), channels))
    key, beat = int(rng.integers(50, 57)), 60 / rng.uniform(88, 112)
    bar_frames = round(_BEATS_IN_BAR * beat * rate)
    ringing_frames = bar_frames + round((_RING_SECONDS + _REVERB_SECONDS) * rate)
    size = -(-ringing_frames // 8192) * 8192  # A length that the FFT likes.
    room = _room(size, rate, channels, rng)
    microphones = np.linspace(0, 1, channels)
    for number, start in enumerate(range(0, len(track), bar_frames)):
        dry = np.zeros((size, channels))
        for at, sound, place in _bar(
            key, _PROGRESSION[number % len(_PROGRESSION)], beat, rate, rng
        ):
            gains = np.cos(np.pi / 2 * (microphones - place)) if channels > 1 else 1
            mix_in(dry, np.outer(sound, gains), round(at * beat * rate))
        mix_in(track, np.fft.irfft(np.fft.rfft(dry.T) * room, size).T, start)
    return mastered(track, rng)
