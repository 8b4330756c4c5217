"""Wiener filtering with the signal's variance followed at several resolutions."""

import numpy as np

from audiorestore.models.jit import kernel
from audiorestore.models.stft import Stft, power_of

_PILOT_SECONDS = (0.023, 0.093)
_FINAL_SECONDS = (0.032, 0.128)
_MARGIN = 1.3


@kernel
def _smooth(x: np.ndarray) -> np.ndarray:
    out = np.empty_like(x)
    last = len(x) - 1
    row = np.empty(x.shape[1] + 2, np.float32)
    for t in range(len(x)):
        before, now, after, inner = x[max(t - 1, 0)], x[t], x[min(t + 1, last)], row[1:]
        for k in range(len(now)):
            inner[k] = np.float32(0.3) * (before[k] + after[k]) + np.float32(0.4) * now[k]
        row[0], row[-1] = row[1], row[-2]
        for k in range(len(now)):
            out[t, k] = np.float32(0.3) * (row[k] + row[k + 2]) + np.float32(0.4) * row[k + 1]
    return out


def expected_noise(x: np.ndarray, rate: int, noise: np.ndarray, most: float) -> np.ndarray:
    """The posterior mean of the noise in `x`, taking at most the share `most` of any cell."""
    pilot = x.copy()
    for seconds in _PILOT_SECONDS:
        stft = Stft(seconds * rate, 2, 1)
        cells = stft.analyse(x)
        ratio = _smooth(power_of(cells) / stft.on_bins(noise))
        cells *= _MARGIN / np.maximum(ratio, _MARGIN)
        pilot -= stft.synthesise(cells, len(x)) / len(_PILOT_SECONDS)
    out = np.zeros_like(x)
    for seconds in _FINAL_SECONDS:
        stft = Stft(seconds * rate, 2, 1)
        ratio = power_of(stft.analyse(pilot)) / stft.on_bins(noise)
        out += stft.synthesise(stft.analyse(x) * np.minimum(1 / (1 + ratio), most), len(x))
    return out / len(_FINAL_SECONDS)
