"""Checking that spans fit the recording."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from audiorestore.audio import Source
from audiorestore.errors import AudioRestoreError
from audiorestore.masks.spans import ALL_CHANNELS, Mask

MOST_SPANS = 5_000_000
# A last span may overhang by rounding or by a last, partial packet; more means another recording.
OVERHANG_SECONDS = 0.125


def check_count(count: int) -> None:
    if count > MOST_SPANS:
        raise AudioRestoreError(f"it has more than {MOST_SPANS:,} spans; split the recording")


def describe_length(source: Source) -> str:
    return f"{source.frames / source.rate:.3f} s ({source.frames} samples)"


def fitted_mask(
    source: Source,
    starts: ArrayLike,
    ends: ArrayLike,
    channels: ArrayLike = ALL_CHANNELS,
    kinds: ArrayLike = 0,
    *,
    place: Callable[[int], str],
    notes: Sequence[str] = (),
    remedy: str = "check that the mask belongs to this recording",
) -> Mask:
    """A mask from positions in samples, rounded to the nearest. `place` names a span's row."""
    first, last = (np.floor(np.asarray(side, np.float64) + 0.5) for side in (starts, ends))
    check_count(len(first))
    channel = np.broadcast_to(channels, first.shape)
    frames, rate = source.frames, source.rate

    def refuse(faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            at = int(faulty.argmax())
            span = f"{first[at] / rate:.10g} to {last[at] / rate:.10g} s"
            raise AudioRestoreError(f"{place(at)}: the span {span} {problem}")

    refuse(first < 0, "starts before the recording; count times from its start")
    refuse(last < first, "ends before it starts; swap the two, or mend the value")
    outside = (last > frames + OVERHANG_SECONDS * rate) | (first >= frames) & (last > frames)
    refuse(outside, f"runs past the end of the audio at {describe_length(source)}; {remedy}")
    refuse(
        (channel >= source.channels) | (channel < ALL_CHANNELS),
        f"is on a channel the audio lacks; channels count from 0 to {source.channels - 1}",
    )
    if (last > frames).any():
        notes = [*notes, "a span that overhangs the end of the audio was cut to it"]
    return Mask(first, np.minimum(last, frames), channel, kinds, notes)
