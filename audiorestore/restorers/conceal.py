"""What all gap fillers share: which gaps to fill, overlong gaps, guards and events."""

from dataclasses import replace

import numpy as np

from audiorestore.frames import Event, Frame, Repair, Restorer, Span
from audiorestore.models.runs import runs
from audiorestore.settings.conceal import ConcealSettings


class Concealer:
    """Runs a gap filler on the gaps that start in each frame."""

    hop_seconds = 1.0

    def __init__(self, settings: ConcealSettings, filler: Restorer) -> None:
        self._settings = settings
        self._filler = filler

    def context(self, rate: int) -> int:
        return round(self._settings.max_gap_ms * rate / 1000) + self._filler.context(rate)

    def restore(self, frame: Frame) -> Repair | None:
        missing = frame.missing.copy()
        for start, end, channel in frame.spans or ():
            missing[max(start, 0) : end, channel] = True
        gaps = sorted(
            Span(int(start), int(end), channel)
            for channel in range(missing.shape[1])
            for start, end in zip(*runs(missing[:, channel]), strict=True)
            if frame.own.start <= start < frame.own.stop
        )
        samples = np.where(missing, 0.0, frame.samples)
        repair = self._filler.restore(replace(frame, samples=samples, missing=missing, spans=gaps))
        if repair is None:
            return None
        replaced = np.zeros_like(missing)
        for start, end, channel in gaps:
            replaced[start:end, channel] = True
        events = [Event("gap", g.channel, g.start, g.end, self._settings.method) for g in gaps]
        return replace(
            repair, correction=repair.correction * replaced, replaced=replaced, events=events
        )
