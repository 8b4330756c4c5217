"""Babble from a source-filter voice: glottal pulses through moving formants, and consonants."""

import numpy as np

from audiorestore.simulate.mixing import envelope, mastered, mix_in

# The first three formants of seven vowels, in Hz, for a long vocal tract.
_VOWELS = np.array(
    [
        (280, 2250, 2950),
        (400, 1950, 2550),
        (540, 1820, 2480),
        (720, 1120, 2450),
        (560, 860, 2420),
        (320, 880, 2260),
        (500, 1450, 2480),
    ]
)
_UPPER_FORMANTS = (3500, 4500, 5500, 6500)
_BANDWIDTHS = np.array([80, 100, 140, 220, 300, 400, 500])
# Centre in Hz, seconds and RMS level beside a vowel's, of noises like s, sh, f, t and k.
_CONSONANTS = ((6000, 0.1, 0.2), (3200, 0.1, 0.25), (4500, 0.08, 0.07), (4000, 0.03, 0.2),
               (1800, 0.035, 0.2))  # fmt: skip
_RING_SECONDS = 0.032
_BREATH = 0.25


def _pulse_spectra(formants: np.ndarray, pitch: float, hz: np.ndarray) -> np.ndarray:
    """The response to one glottal pulse, for each row of formants."""
    s = 1j * hz
    # The glottis falls by 12 dB an octave and the lips give back 6.
    spectra = np.tile(s / (s + pitch) ** 2, (len(formants), 1))
    for centres, bandwidth in zip(formants.T[:, :, None], _BANDWIDTHS, strict=True):
        spectra *= centres**2 / (centres**2 - hz**2 + s * bandwidth)
    return spectra * np.cos(np.pi / 2 * hz / hz[-1]) ** 0.5


def _vowel(
    seconds: float, pitch: float, tract: float, rate: int, rng: np.random.Generator
) -> np.ndarray:
    """A glide from one vowel towards another, at unit level."""
    count, ring = round(seconds * rate), 2 * round(_RING_SECONDS * rate / 2)
    progress = np.linspace(0, 1, round(seconds * pitch))
    melody = rng.normal(0, 0.09) * (progress - 0.5) + 0.04 * np.sin(np.pi * progress)
    periods = rate / pitch * np.exp(rng.normal(-melody, 0.004))
    times = np.cumsum(periods) - periods[0]
    first, second = _VOWELS[rng.integers(len(_VOWELS), size=2)]
    moving = first + np.outer(0.7 * progress**2, second - first)
    formants = tract * np.c_[moving, np.tile(_UPPER_FORMANTS, (len(times), 1))]
    hz = np.fft.rfftfreq(ring, 1 / rate)
    # Noise within each pulse's spectrum is breath; it takes over towards the top.
    breath = np.fft.rfft(rng.normal(0, ring**-0.5, (len(times), ring)) * envelope(ring, 1, ring))
    source = np.exp(-2j * np.pi * np.outer(times % 1, hz) / rate) + _BREATH * breath * hz / 3000
    pulses = np.fft.irfft(_pulse_spectra(formants, pitch, hz) * source)
    sound = np.zeros(count)
    for time, pulse in zip(times, pulses, strict=True):
        mix_in(sound, pulse * rng.normal(1, 0.02), int(time))
    return sound / sound.std() * envelope(count, 0.03 * rate, 0.07 * rate)


def _consonant(rate: int, rng: np.random.Generator) -> np.ndarray:
    centre, seconds, level = _CONSONANTS[rng.integers(len(_CONSONANTS))]
    count = round(seconds * rate)
    octaves = np.log2((np.fft.rfftfreq(count, 1 / rate) + 1) / min(centre, 0.4 * rate))
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=count)) / (1 + (2 * octaves) ** 2), count)
    return level * noise / noise.std() * envelope(count, 0.35 * count, 0.5 * count)


def speech(seconds: float, rate: int, channels: int = 1, seed: int = 0) -> np.ndarray:
    """Phrases of nonsense syllables with pauses between. The seed also picks the speaker."""
    rng = np.random.default_rng(seed)
    track = np.zeros(round(seconds * rate))
    height = rng.random()
    usual_pitch, tract = 105 * 2**height, 1 + 0.17 * height
    at = round(0.02 * rate)
    while at < len(track):
        # The pitch sinks through a phrase, and rises on stressed syllables.
        for sinking in np.linspace(1.12, 0.88, rng.integers(5, 11)):
            if rng.random() < 0.6:
                consonant = _consonant(rate, rng)
                mix_in(track, consonant, at)
                at += round(0.8 * len(consonant))
            stress = rng.random()
            pitch = usual_pitch * sinking * (0.95 + 0.15 * stress)
            vowel = _vowel(0.13 + 0.16 * stress, pitch, tract, rate, rng)
            mix_in(track, (0.5 + 0.6 * stress) * vowel, at)
            at += len(vowel) - round(0.03 * rate)
        at += round(rng.uniform(0.2, 0.4) * rate)
    return mastered(np.outer(track, np.linspace(1, 0.8, channels)), rng)
