"""The music under a click, and what the low band misses of the swing that follows it."""

from functools import cache

import numpy as np

from audiorestore.models.ar import burg
from audiorestore.models.jit import kernel
from audiorestore.models.thump.onset import Onset, substitute, substitute_back, toeplitz_factor

# The head is piecewise linear between these times after the click, and ends at zero.
_KNOTS_SECONDS = np.array([0, 0.12, 0.3, 0.55, 0.9, 1.3, 1.8, 2.4, 3.1, 3.9, 4.8, 6, 8]) / 1000
# Its prior: an Ornstein-Uhlenbeck process with this memory, under one of these decays...
_MEMORY_SECONDS, _DECAYS_SECONDS = 0.002, np.array([0.0005, 0.003])
# ...and with one of these deviations, relative to the pulse's size. The evidence picks.
_SCALES = np.array([0.002, 0.01, 0.05, 0.2, 0.7])
# Recorded clicks are not white, so the burst is allowed more than its own variance.
_BURST_ALLOWANCE = 10.0
# Music is about stationary for this long on each side.
_CONTEXT_SECONDS = 0.02
# The least and the greatest order of its model; longer clicks get more.
_ORDERS = (96, 384)


def head_margin(onset: Onset, rate: int) -> int:
    """Samples that `restore_head` wants on each side of the click."""
    return max(round(_CONTEXT_SECONDS * rate), 6 * _order(onset))


def _order(onset: Onset) -> int:
    return min(_ORDERS[1], _ORDERS[0] + 2 * (onset.end - onset.start))


@cache
def _basis(rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Hat functions, (hats, samples), and a root of their weights' covariance for each decay."""
    times, knots = np.arange(round(_KNOTS_SECONDS[-1] * rate)) / rate, _KNOTS_SECONDS[:-1]
    hats = [np.interp(times, _KNOTS_SECONDS, row) for row in np.eye(len(knots), len(knots) + 1)]
    root = np.linalg.cholesky(np.exp(-np.abs(knots - knots[:, None]) / _MEMORY_SECONDS))
    return np.array(hats), np.exp(-knots / _DECAYS_SECONDS[:, None])[:, :, None] * root


@kernel
def _products(rows: np.ndarray, lagged: np.ndarray) -> np.ndarray:
    """Each row times the banded Toeplitz matrix whose symmetric band is `lagged`."""
    order = len(lagged) // 2
    out = np.zeros((len(rows), rows.shape[1] + 2 * order))
    for k in range(len(rows)):
        for n in range(rows.shape[1]):
            value, target = rows[k, n], out[k, n:]
            if value != 0:
                for i in range(len(lagged)):
                    target[i] += value * lagged[i]
    return out[:, order : order + rows.shape[1]]


def _head_weights(gram: np.ndarray, right: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Posterior mean of the hats' weights, under the prior with the most evidence."""
    strengths, axes = np.linalg.eigh(roots.mT @ gram @ roots)
    axes = roots @ axes
    right, variances = right @ axes, _SCALES[:, None, None] ** 2
    gains = 1 + variances * np.maximum(strengths, 0)
    evidence = (variances * right**2 / gains - np.log(gains)).sum(axis=2)
    scale, decay = divmod(int(evidence.argmax()), len(roots))
    return axes[decay] @ (variances * right / gains)[scale, decay]


def _posterior_mean(
    x: np.ndarray, onset: Onset, a: np.ndarray, rate: int, size: float
) -> np.ndarray:
    """The click (eq. 34) and the head, for music that the filter `a` makes standard normal."""
    hats, roots = _basis(rate)
    length = onset.end - onset.start
    order, lagged = len(a) - 1, np.correlate(a, a, "full")
    rows = np.concatenate([np.zeros((len(hats), length)), hats], axis=1)
    pull = np.correlate(x[onset.start - order : onset.start + rows.shape[1] + order], lagged)
    pulls = np.concatenate([_products(rows, lagged), pull[None]])
    burst = _BURST_ALLOWANCE * np.sum(x[onset.start : onset.end] ** 2) / max(length, 1)
    factor = toeplitz_factor(
        np.append(lagged[order : order + length], 0), 1 / (burst + 1e-30), length
    )
    halves = substitute(factor, pulls[:, :length].copy())
    products = rows @ pulls.T - halves[:-1] @ halves.T
    weights = _head_weights(products[:, :-1], products[:, -1], size * roots)
    click = substitute_back(factor, halves[-1] - weights @ halves[:-1])
    return np.concatenate([click, weights @ hats])


def restore_head(
    x: np.ndarray, clicks: np.ndarray, onset: Onset, rate: int, size: float
) -> np.ndarray:
    """The click and head to subtract from `onset.start` on, in audio `x` that has lost its tails.

    `clicks` marks the click of every pulse in `x`, and `size` is this pulse's amplitude.
    """
    good = np.flatnonzero(~clicks)
    if not len(good):
        return x[onset.start : onset.end]
    x = x - x[good].mean()
    order = min(_order(onset), len(good) // 4)
    # Other pulses' clicks are bridged, and so are the file's ends.
    others = clicks.copy()
    others[onset.start : onset.end] = False
    x[others] = np.interp(np.flatnonzero(others), good, x[good])
    reach = order + _basis(rate)[0].shape[1]
    near = x[np.clip(np.arange(onset.start - order, onset.end + reach), 0, len(x) - 1)]
    click = Onset(order, order + onset.end - onset.start)
    # The head stays in the fit: a model that had not seen dust there would be so sharp that
    # the repair bent wildly to explain it.
    a, variance = burg(x, order, missing=clicks)
    # The floor stands in for music where the background is digital silence.
    a = a / max(np.sqrt(variance), 1e-5 * size, 1e-20)
    return _posterior_mean(near, click, a, rate, size)
