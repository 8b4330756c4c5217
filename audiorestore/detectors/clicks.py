"""Finding clicks, and telling them from the spikes that belong to the sound.

Every spike is first taken out on trial. It is a click if it stands well above all that is left
around it, no new sound starts at it, and it is not one of a regular train.
"""

import numpy as np

from audiorestore.detectors.click_scan import Scanner
from audiorestore.models.click_set import ClickSet, longest_click

# Taking out the large clicks uncovers the small ones beside them.
_ROUNDS = 2
_LEAST_LOG_ODDS = 8.0
_SURROUNDINGS_SECONDS = 0.06
# Size against the whole passage counts for a third, within these limits.
_SIZE_LIMITS_DB = (-6.0, 6.0)
# A rise in level across the spike counts against it from the first, and rules it out at the second.
_ONSET_DB = (6.0, 12.0)
_ONSET_SECONDS = 0.01
_LONGEST_PERIOD_SECONDS = 0.033
# Each doubling in the number of sure clicks lowers the threshold for the rest, up to a limit.
_EASING_DB, _MOST_EASING_DB = 4.0, 12.0
# How far from a point mark its click may lie.
_AIM_SECONDS = 0.002
_POINT_CONTEXT_SECONDS = 0.08


def find_clicks(samples: np.ndarray, rate: int, threshold_db: float) -> ClickSet:
    """The clicks in one channel, each with its extent and estimated waveform."""
    clicks = ClickSet(samples, rate)
    original = clicks.cleaned.copy()
    for _ in range(_ROUNDS):
        scanner = Scanner(clicks.cleaned, rate)
        spikes = scanner.spikes(clicks.cleaned)[:, None]
        known = (spikes >= clicks.starts - scanner.cell // 2) & (spikes < clicks.ends)
        clicks.add_peaks(spikes[~known.any(axis=1), 0])
        clicks.keep(clicks.fit_roughly() > _LEAST_LOG_ODDS)
        if not len(clicks):
            return clicks
    scores = _prominence_db(clicks, original, scanner) + _size_db(clicks) - _onset_db(clicks)
    scores[_in_trains(clicks)] = -np.inf
    easing = _EASING_DB * np.log2(1 + np.count_nonzero(scores > threshold_db))
    clicks.keep(scores > threshold_db - min(easing, _MOST_EASING_DB))
    clicks.keep(clicks.fit_finely() > _LEAST_LOG_ODDS)
    return clicks


def _prominence_db(clicks: ClickSet, original: np.ndarray, scanner: Scanner) -> np.ndarray:
    """Each click's prediction error over the largest that is left nearby."""
    reach = round(_SURROUNDINGS_SECONDS * clicks.rate / scanner.cell)
    cells = clicks.peaks[:, None] // scanner.cell
    own = scanner.cell_peaks(original).take(cells + np.arange(-1, 2), axis=1, mode="clip")
    left = scanner.cell_peaks(clicks.cleaned)
    left = left.take(cells + np.arange(-reach, reach + 1), axis=1, mode="clip")
    return 20 * np.log10(((own.max(axis=2) + 1e-9) / (left.max(axis=2) + 1e-3)).max(axis=0))


def _size_db(clicks: ClickSet) -> np.ndarray:
    """Lips and keys make true clicks, but small ones."""
    size = np.abs(clicks.waves).max(axis=1) / (clicks.cleaned[::7].std() + 1e-12)
    return np.clip(20 * np.log10(size + 1e-12) / 3, *_SIZE_LIMITS_DB)


def _onset_db(clicks: ClickSet) -> np.ndarray:
    """What counts against a spike for being the attack of a drum, a string or a consonant."""
    offsets = np.arange(round(_ONSET_SECONDS * clicks.rate) + 2)
    before = clicks.cleaned.take(clicks.starts[:, None] - 1 - offsets, mode="clip").var(axis=1)
    after = clicks.cleaned.take(clicks.ends[:, None] + offsets, mode="clip").var(axis=1)
    # In silence, the last of the click's own tail is not a new sound.
    tail = 1e-3 * np.abs(clicks.waves).max(axis=1) ** 2 + 1e-30
    rise = 10 * np.log10((after + tail) / (before + tail))
    return np.where(rise > _ONSET_DB[1], np.inf, 2 * np.maximum(rise - _ONSET_DB[0], 0))


def _in_trains(clicks: ClickSet) -> np.ndarray:
    """Spikes of like size and sign at even spacing: the pitch pulses of a very low note."""
    order = np.argsort(clicks.peaks)
    at, waves = clicks.peaks[order], clicks.waves[order]
    size = waves[np.arange(len(at)), np.abs(waves).argmax(axis=1)]
    gap, ratio = at - at[:, None], size / size[:, None]
    alike = (gap > 0) & (gap < _LONGEST_PERIOD_SECONDS * clicks.rate) & (ratio > 0.5) & (ratio < 2)
    first = np.flatnonzero(alike.any(axis=1))
    following = np.where(alike.any(axis=1), alike.argmax(axis=1), np.arange(len(at)))
    second, third = following[first], following[following[first]]
    even = np.abs(gap[second, third] / gap[first, second] - 1) < 0.15
    found = np.zeros(len(at), bool)
    found[order[np.r_[first[even], second[even], third[even]]]] = True
    return found


def widen_point(samples: np.ndarray, rate: int, position: int) -> tuple[int, int]:
    """The half-open extent of the damage at a point mark in one channel, at least one sample.

    That is the run of held samples that the mark lies in, or else the click nearest to it.
    """
    position = min(max(position, 0), len(samples) - 1)
    differs = np.flatnonzero(samples != samples[position])
    split = np.searchsorted(differs, position)
    start = differs[split - 1] + 1 if split else 0
    end = differs[split] if split < len(differs) else len(samples)
    if end - start >= max(8, rate // 2000):
        return int(start), int(end)
    reach = round(_POINT_CONTEXT_SECONDS * rate) + longest_click(rate)
    first = max(0, position - reach)
    clicks = ClickSet(samples[first : position + reach], rate)
    aim = round(_AIM_SECONDS * rate)
    low = max(0, position - first - aim)
    errors = Scanner(clicks.cleaned, rate).errors(clicks.cleaned)[low : position - first + aim + 1]
    clicks.add_peaks(np.array([low + np.abs(errors).argmax()]))
    clicks.fit_roughly()
    clicks.keep(clicks.fit_finely() > _LEAST_LOG_ODDS)
    if not len(clicks):
        return position, position + 1
    return first + int(clicks.starts[0]), first + int(clicks.ends[0])
