"""Settings of `degrade`."""

from dataclasses import dataclass

from audiorestore.settings.base import Settings, option


@dataclass(frozen=True, kw_only=True)
class DegradeSettings(Settings):
    """What damage to add. The defaults add none."""

    loss_percent: float = option(
        0.0, "Share of packets lost, on average.", limits=(0, 90), metavar="PERCENT"
    )
    packet_ms: float = option(20.0, "Length of a packet.", limits=(0.1, 10_000), metavar="MS")
    burst_ms: float = option(
        40.0,
        "Mean length of a loss; at or below --packet-ms, packets are lost singly.",
        limits=(0.1, 10_000),
        metavar="MS",
    )
    thumps_per_second: float = option(
        0.0, "Thumps, which strike all channels at once.", limits=(0, 20), metavar="N"
    )
    thump_dbfs: float = option(
        -10.0, "Peak of the largest tails; they range over 6 dB.", limits=(-90, 0), metavar="DB"
    )
    clicks_per_second: float = option(0.0, "Clicks in each channel.", limits=(0, 1000), metavar="N")
    click_dbfs: float = option(
        -10.0, "Peak of the largest clicks; they range over 24 dB.", limits=(-90, 0), metavar="DB"
    )
    hiss_snr_db: float | None = option(
        None,
        "Add white noise this far below the recording's RMS level.",
        kind=float,
        limits=(-20, 120),
        metavar="DB",
    )

    @property
    def kinds(self) -> list[str]:
        """The kinds of damage asked for."""
        asked = {
            "gap": self.loss_percent > 0,
            "thump": self.thumps_per_second > 0,
            "click": self.clicks_per_second > 0,
            "hiss": self.hiss_snr_db is not None,
        }
        return [kind for kind, wanted in asked.items() if wanted]
