"""A spectrogram of fixed size, however long the audio that streams into it."""

import numpy as np

ROWS = 128
RANGE_DB = 80
_WINDOW_SECONDS = 0.023
# Longer columns are sampled, so that the cost does not grow with the file.
_MOST_WINDOWS_IN_COLUMN = 8
# The frequency axis is linear below this and logarithmic above: thumps and hiss both show.
_KNEE_HZ = 300
_FAINTEST_TOP_DB = -100


def _height_of(hz: float, rate: int) -> float:
    """Where a frequency lies, from 0 at the bottom to 1 at half the sample rate."""
    return float(np.log1p(hz / _KNEE_HZ) / np.log1p(rate / 2 / _KNEE_HZ))


def frequency_ticks(rate: int) -> list[tuple[float, str]]:
    """Heights and labels for the frequency axis."""
    marks = {200: "200 Hz", 1000: "1 kHz", 3000: "3 kHz", 10_000: "10 kHz", 40_000: "40 kHz"}
    return [(_height_of(hz, rate), label) for hz, label in marks.items() if hz < 0.4 * rate]


def _row_weights(window: int, rate: int) -> np.ndarray:
    """(bins, rows): each row is a triangular average of bins, at least one bin wide."""
    warped = (np.arange(ROWS) + 0.5) / ROWS * np.log1p(rate / 2 / _KNEE_HZ)
    centres = _KNEE_HZ * np.expm1(warped) * window / rate
    distances = np.abs(np.arange(window // 2 + 1)[:, None] - centres)
    weights = np.maximum(0, 1 - distances / np.maximum(1, np.gradient(centres)))
    return (weights / weights.sum(axis=0)).astype(np.float32)


class Spectrogram:
    """Takes consecutive (frames, channels) blocks, and averages the channels' power."""

    def __init__(self, rate: int, frames: int, channels: int, columns: int) -> None:
        window = 2 ** round(np.log2(_WINDOW_SECONDS * rate))
        taper = np.hanning(window)
        self._taper = (2 * taper / taper.sum()).astype(np.float32)
        self._weights = _row_weights(window, rate)
        self._in_column = min(2 * frames // (columns * window) + 1, _MOST_WINDOWS_IN_COLUMN)
        count = columns * self._in_column
        self._ends = ((np.arange(count) + 0.5) * frames / count).astype(int) + window // 2
        self._power = np.zeros((columns, ROWS))
        self._recent = np.zeros((window, channels), np.float32)
        self._seen = 0

    def take(self, samples: np.ndarray) -> None:
        window, channels = self._recent.shape
        audio = np.concatenate([self._recent, samples], dtype=np.float32)
        due = np.arange(*np.searchsorted(self._ends, [self._seen, self._seen + len(samples)]))
        positions = (self._ends[due] - self._seen)[:, None] + np.arange(window)
        power = sum(np.abs(np.fft.rfft(each[positions] * self._taper)) ** 2 for each in audio.T)
        in_rows = power @ self._weights / (channels * self._in_column)
        np.add.at(self._power, due // self._in_column, in_rows)
        self._recent = audio[-window:].copy()
        self._seen += len(samples)

    def decibels(self) -> np.ndarray:
        """(rows, columns) in dBFS, highest frequency first. Call it after the last block."""
        self.take(np.zeros_like(self._recent))
        return 10 * np.log10(self._power.T[::-1] + 1e-20)


def shades(*spectrograms: Spectrogram) -> list[np.ndarray]:
    """Each as values from 0 to 1, on one scale that ends at the loudest point of any."""
    levels = [each.decibels() for each in spectrograms]
    top = max(_FAINTEST_TOP_DB, *(each.max() for each in levels))
    return [np.clip(1 + (each - top) / RANGE_DB, 0, 1) for each in levels]
