"""What the synthesisers share."""

import numpy as np

_RMS, _HIGHEST_PEAK = 0.07, 0.6
# Every real recording has a floor; without one, a model could predict the clip exactly.
_FLOOR_RMS = 5e-5


def mix_in(track: np.ndarray, sound: np.ndarray, start: int) -> None:
    """Add `sound` from `start` on, as far as the track lasts."""
    room = track[start : start + len(sound)]
    room += sound[: len(room)]


def envelope(count: int, attack: float, release: float) -> np.ndarray:
    """A smooth rise and fall, both given in samples."""
    position = np.arange(count)
    ramp = np.minimum(position / max(attack, 1), (count - position) / max(release, 1))
    return np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2


def mastered(track: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The track at -23 dBFS, or lower to leave room for damage, over a noise floor."""
    if peak := np.abs(track).max(initial=0):
        track *= min(_RMS / np.sqrt(np.mean(track**2)), _HIGHEST_PEAK / peak)
    track += rng.normal(0, _FLOOR_RMS, track.shape)
    return track
