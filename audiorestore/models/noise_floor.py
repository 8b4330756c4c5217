"""The spectrum of steady noise, from a sample of it or from under the signal.

Spectra are variances on an even grid from 0 to half the rate: white noise of variance 1 gives ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from audiorestore.models.gabor import Gabor, power_of

_WINDOW_SECONDS = 0.064
# A tile is 6 frames by 4 bins. In noise its power is gamma distributed, with shape 13.5.
_TILE_FRAMES = 6
# Tiles up to this multiple of the floor count as noise. By the gamma law their mean is then 0.969
# of the floor, and their logarithms have a standard deviation of 0.26.
_CUT = 1.5
_KEPT_MEAN = 0.969
_DOUBTFUL_SPREAD = 0.295
# The search starts here, so that a floor is found if it shows this share of the time.
_FIRST_QUANTILE = 0.05
# Bands and slopes are even in log(frequency + this), as hiss is seldom steep in the bass.
_KNEE_HZ = 700.0
_BAND_WIDTH = 0.13
# Nepers of power per neper of frequency: 2 is 6 dB an octave.
_STEEPEST = 2.0
# The slope assumed where few bands are trusted, and how many bands that belief is worth.
_USUAL_FALL, _USUAL_WEIGHT = 0.3, 0.6
# A measured spectrum averages about this many cells at each frequency.
_SAMPLE_CELLS = 200
#: The fewest samples that give a spectrum.
SHORTEST_SAMPLE = 256


class _Floor(NamedTuple):
    """The quietest steady part of one band."""

    level: float
    #: Of the band's tiles, how many lie on the floor.
    share: float
    #: Standard deviation of those tiles' log power.
    spread: float
    #: How much their cells change from moment to moment: 1 in noise, 0 in a held tone.
    flicker: float


def _tiles(cells: np.ndarray) -> np.ndarray:
    """Means over tiles of (frames, bins), two cells apart each way; (columns, rows)."""
    rows = cells[:-1:2] + cells[1::2]
    rows = rows[:-2] + rows[1:-1] + rows[2:]
    pairs = rows[:, :-1:2] + rows[:, 1::2]
    return np.ascontiguousarray((pairs[:, :-1] + pairs[:, 1:]).T) / (4 * _TILE_FRAMES)


def _floor(tiles: np.ndarray, changes: np.ndarray) -> _Floor:
    """Move the level until it is the mean of the tiles that are not far above it."""
    ordered = np.sort(tiles, axis=None)
    means = np.cumsum(ordered, dtype=float) / np.arange(1, len(ordered) + 1) / _KEPT_MEAN
    level = _CUT * ordered[int(_FIRST_QUANTILE * len(ordered))]
    for _ in range(12):
        count = max(1, ordered.searchsorted(np.float32(_CUT * level)))
        level = means[count - 1]
    flicker = np.vdot(changes, tiles <= ordered[count - 1]) / count / level
    return _Floor(level, count / len(ordered), np.log(ordered[:count]).std(), flicker)


def _trust(floors: np.ndarray) -> np.ndarray:
    """From 0 to 1 for each row of `_Floor`s: how much it behaves like Gaussian noise.

    The quiet moments of dense music trail off downwards, which widens their spread.
    """
    _, share, spread, flicker = floors.T
    bands = np.arange(len(floors))
    near = np.exp(-np.abs(bands - bands[:, None]) / 3)
    spread = near @ spread / near.sum(axis=1)
    doubt = (spread - _DOUBTFUL_SPREAD) / 0.012 - np.log(share / 0.4)
    doubt += 60 * np.maximum(0.8 - flicker, 0)
    return 1 / (1 + np.exp(np.minimum(doubt, 50)))


def _curve_under(levels: np.ndarray, trust: np.ndarray, position: np.ndarray) -> np.ndarray:
    """A smooth curve through the trusted log levels that passes above no band."""
    steps, both = np.diff(position), trust[1:] * trust[:-1]
    falls = np.clip(-np.diff(levels) / steps, -2 * _STEEPEST, 2 * _STEEPEST)
    fall = (both @ falls + _USUAL_WEIGHT * _USUAL_FALL) / (both.sum() + _USUAL_WEIGHT)
    tilt = -np.clip(fall, 0, _STEEPEST) * position
    levels = levels - tilt
    difference = np.diff(np.eye(len(levels)), axis=0)
    stiffness = difference.T @ difference
    # With nothing to trust, the curve sinks well below the lowest band.
    anchor, sunk = 1e-4, levels.min() - 3
    weights = 40 * trust**2
    for _ in range(3):
        curve = np.linalg.solve(
            stiffness + np.diag(weights + anchor), weights * levels + anchor * sunk
        )
        weights = np.where(curve > levels, np.maximum(weights, 1), weights)
    return np.minimum(curve, levels) + tilt


def estimate_noise(x: np.ndarray, rate: int) -> np.ndarray | None:
    """The noise under `x`, float32 (n,) with a peak near 1. None if there is too little to tell."""
    gabor = Gabor(min(_WINDOW_SECONDS * rate, len(x) / 12), 2, 2)
    power = power_of(gabor.analyse(x))[1:-2]
    # Digital silence is not the floor, nor is a window that reaches into it.
    sounding = np.pad(power.any(axis=1), 2, "edge")
    power = power[sounding[:-4] & sounding[2:-2] & sounding[4:], 1:-1] + np.float32(1e-20)
    if len(power) < _TILE_FRAMES + 2 or power.shape[1] < 16:
        return None
    tiles, changes = _tiles(power[2:] + power[:-2]) / 2, _tiles(np.abs(power[2:] - power[:-2]))
    warped = np.log((2 * np.arange(len(tiles)) + 2.5) * rate / gabor.size + _KNEE_HZ)
    firsts = np.flatnonzero(np.diff((warped - warped[0]) // _BAND_WIDTH, prepend=-1))
    bands = [slice(*ends) for ends in zip(firsts, [*firsts[1:], len(tiles)], strict=True)]
    floors = np.array([_floor(tiles[band], changes[band]) for band in bands])
    position = np.array([warped[band].mean() for band in bands])
    curve = _curve_under(np.log(floors[:, 0]), _trust(floors), position)
    wanted = np.log(np.linspace(0, rate / 2, gabor.bins) + _KNEE_HZ)
    return np.exp(np.interp(wanted, position, curve))


def measure_noise(sample: np.ndarray) -> np.ndarray:
    """Cross-spectra (bins, channels, channels) of (n, channels) samples of noise alone.

    They are smoothed over frequency, except at lines such as hum.
    """
    peak = np.abs(sample).max()
    gabor = Gabor(min(4096, len(sample) / 6), 2, 2)
    cells = np.stack([gabor.analyse((x / peak).astype(np.float32))[1:-2] for x in sample.T], axis=2)
    cells = cells[cells.any(axis=(1, 2))] if cells.any() else cells
    raw = np.einsum("tka,tkb->kab", cells, cells.conj()).real.astype(float) / len(cells)
    reach = min(_SAMPLE_CELLS // (2 * len(cells)) + 1, gabor.bins // 4)
    padded = np.pad(raw, [(reach, reach), (0, 0), (0, 0)], "reflect")
    nearby = sliding_window_view(padded, 2 * reach + 1, axis=0)
    typical = np.median(np.einsum("kaaw->kw", nearby), axis=1)
    line = np.einsum("kaa->k", raw) > typical * (1 + 8 / np.sqrt(len(cells)))
    plain = sliding_window_view(np.pad(~line, reach, "reflect"), 2 * reach + 1)
    smooth = np.einsum("kabw,kw->kab", nearby, plain / np.maximum(plain.sum(1, keepdims=True), 1))
    return np.where(line[:, None, None], raw, smooth) * peak**2
