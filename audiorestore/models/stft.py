"""A short-time Fourier transform with a Hann window and three-quarter overlap, for excerpts."""

from typing import NamedTuple

import numpy as np

_OVERLAP = 4
_NEARLY_LOGARITHMIC = 0.1


class Grid(NamedTuple):
    """Frames `hop` samples apart and four times as long."""

    hop: int

    def _window(self) -> np.ndarray:
        return np.sin(np.pi * np.arange(_OVERLAP * self.hop) / (_OVERLAP * self.hop)) ** 2

    def centres(self, count: int) -> np.ndarray:
        """The sample at the middle of each frame."""
        return (np.arange(count) - 1) * self.hop

    def analyse(self, x: np.ndarray) -> np.ndarray:
        """(..., n) samples to (..., frames, 2 hop + 1) spectra."""
        n, hop = x.shape[-1], self.hop
        padded = np.zeros((*x.shape[:-1], (-(-n // hop) + 2 * (_OVERLAP - 1)) * hop))
        padded[..., (_OVERLAP - 1) * hop :][..., :n] = x
        frames = np.lib.stride_tricks.sliding_window_view(padded, _OVERLAP * hop, axis=-1)
        return np.fft.rfft(frames[..., ::hop, :] * self._window())

    def synthesise(self, spectra: np.ndarray, n: int) -> np.ndarray:
        """The (..., n) samples whose transform is closest to `spectra`."""
        window = self._window()
        frames = np.fft.irfft(spectra) * (window * self.hop / (window @ window))
        count = frames.shape[-2] - _OVERLAP + 1
        parts = frames.reshape(*frames.shape[:-1], _OVERLAP, self.hop)
        total = sum(parts[..., _OVERLAP - 1 - k :, k, :][..., :count, :] for k in range(_OVERLAP))
        return np.reshape(total, (*frames.shape[:-2], -1))[..., :n]


def powers_between(first: np.ndarray, last: np.ndarray, progress: np.ndarray) -> np.ndarray:
    """Powers interpolated almost in dB, but so that one silent end does not silence the rest."""
    first, last = first**_NEARLY_LOGARITHMIC, last**_NEARLY_LOGARITHMIC
    return (first + progress.clip(0, 1) * (last - first)) ** (1 / _NEARLY_LOGARITHMIC)
