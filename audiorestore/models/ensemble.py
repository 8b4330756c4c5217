"""Autoregressive models of several context lengths and glides, weighted for one stretch."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from audiorestore.models import local_ar
from audiorestore.models.glide import best_glide, warped_times
from audiorestore.models.local_ar import Estimate, Window
from audiorestore.models.resample import sample_at

# A first fill that is no longer than this helps to find the glide more than it misleads.
_TRUSTED_FILL_SECONDS = 0.006
# A glide measured on the sides says nothing about a gap many times their length.
_MOST_CONTEXTS_GLIDED = 3
# A model's weight is variance^-a misfit^-b times a prior on its context. The five numbers
# were fitted to random gaps in speech and music; a third more or less changes little.
_VARIANCE_POWER, _MISFIT_POWER = 3.4, 3.0
_CONTEXT_SLOPE, _CONTEXT_SLOPE_BY_LENGTH, _CONTEXT_CURVE = -1.24, 0.27, 0.47
# A lower misfit comes from fitting earlier estimates, not from a better model.
_LEAST_MISFIT = 0.3


class Scale(NamedTuple):
    """A context on each side, and the largest glide to look for within it."""

    seconds: float
    most_glide: float = 0.0


class Mixture(NamedTuple):
    """The weighted estimate, and the geometric mean of the contexts behind it."""

    estimate: Estimate
    context_seconds: float


def _gliding(window: Window, context: int, glide: float) -> Estimate:
    x, missing, stretch = window
    times = warped_times(stretch.start - context, stretch.stop + context, glide)
    before = times.astype(int)
    inside = slice(*times.searchsorted([stretch.start - 1, stretch.stop]).tolist())
    warped = Window(sample_at(x, times), missing[before] | missing[before + 1], inside)
    found = local_ar.estimate(warped, local_ar.fit(warped, context))
    # Only the change goes back through the resampler, so that its error does not count twice.
    change = np.zeros(len(times))
    change[inside] = found.mean - warped.samples[inside]
    back = np.interp(np.arange(stretch.start, stretch.stop), times, np.arange(len(times)))
    variance = np.interp(back, np.arange(inside.start, inside.stop), found.variance)
    return Estimate(x[stretch] + sample_at(change, back), variance, found.misfit)


def _can_glide(window: Window, context: int, most: float) -> bool:
    room = min(window.stretch.start, len(window.samples) - window.stretch.stop)
    needed = context + most * (context + window.length / 2) / 2 + 2
    short = window.length <= _MOST_CONTEXTS_GLIDED * context
    return most > 0 and short and room > needed and window.solid


def _members(
    window: Window, scales: Sequence[Scale], rate: float
) -> Iterator[tuple[float, Estimate]]:
    x = window.samples.copy()
    window = window._replace(samples=x)
    trust_fill = window.length < _TRUSTED_FILL_SECONDS * rate
    for seconds, most in scales:
        context = max(1, int(seconds * rate))
        steady = local_ar.estimate(window, local_ar.fit(window, context))
        yield seconds, steady
        x[window.stretch] = steady.mean
        if _can_glide(window, context, most):
            glide = best_glide(x, window.stretch, context, most, trust_fill)
            yield seconds, _gliding(window, context, glide)


def _log_weight(found: Estimate, seconds: float, gap_seconds: float) -> float:
    context, length = math.log(seconds / 0.05), min(max(math.log(gap_seconds / 0.01), -3), 3)
    slope = _CONTEXT_SLOPE + _CONTEXT_SLOPE_BY_LENGTH * length + _CONTEXT_CURVE * context
    return (
        slope * context
        - _VARIANCE_POWER * math.log(max(found.variance.mean(), np.finfo(float).tiny))
        - _MISFIT_POWER * math.log(max(found.misfit, _LEAST_MISFIT))
    )


def mixture(window: Window, scales: Sequence[Scale], rate: float) -> Mixture:
    """The mean and variance over all models, each weighted by how sure and how right it is."""
    members = list(_members(window, scales, rate))
    scores = np.array([_log_weight(m, seconds, window.length / rate) for seconds, m in members])
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()
    means, variances, misfits = map(np.array, zip(*(m for _, m in members), strict=True))
    mean = weights @ means
    spreads = variances * np.maximum(misfits, _LEAST_MISFIT)[:, None] + (means - mean) ** 2
    context = math.exp(weights @ np.log([seconds for seconds, _ in members]))
    return Mixture(Estimate(mean, weights @ spreads), context)
