"""Settings that say how to read a mask."""

from dataclasses import dataclass

from audiorestore.settings.base import Settings, option


@dataclass(frozen=True, kw_only=True)
class MaskSettings(Settings):
    """What a mask file may leave unsaid."""

    packet_ms: float | None = option(
        None, "Packet length of a trace.", kind=float, limits=(0.01, 10_000), metavar="MS"
    )
    packet_samples: int | None = option(
        None, "The same, in samples.", kind=int, limits=(1, 10_000_000), metavar="N"
    )
