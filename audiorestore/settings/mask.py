"""Settings that say how to read a mask."""

from dataclasses import dataclass

from audiorestore.errors import UsageError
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
    mask_format: str = option(
        "auto",
        "What the numbers in a mask without a header are: a flag for each packet, lost packets' "
        "numbers, start and end, start and duration, single positions, or Audacity labels.",
        choices=("auto", "trace", "packets", "spans", "durations", "points", "audacity"),
    )
    mask_unit: str = option(
        "auto",
        "Unit of the times in a mask that names none.",
        choices=("auto", "seconds", "ms", "samples"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.packet_ms is not None and self.packet_samples is not None:
            raise UsageError(
                "the packet length is given twice; keep --packet-ms or --packet-samples"
            )
