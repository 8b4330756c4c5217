"""Settings of `conceal`."""

from dataclasses import dataclass

from audiorestore.settings.base import Settings, option

KERNELS = ("matern12", "matern32", "matern52")


@dataclass(frozen=True, kw_only=True)
class ConcealSettings(Settings):
    """How gaps are filled."""

    method: str = option(
        "auto",
        "Model that fills the gaps; auto weighs several for each gap.",
        choices=("auto", "ar", "ppv", "gibbs", "gtf-nmf"),
        extensible=True,
    )
    fill: str = option(
        "natural",
        "mean has the least error but fades in long gaps; sample is a posterior draw; "
        "natural is the mean plus enough texture to hold the level.",
        choices=("natural", "mean", "sample"),
    )
    effort: str = option("normal", "Trade time for quality.", choices=("fast", "normal", "best"))
    max_gap_ms: float = option(
        600.0,
        "Longer gaps fade out and in, and are reported as not repaired.",
        limits=(1, 2000),
        metavar="MS",
    )
    kernel: str = option(
        "matern32",
        "Envelope kernel of the ppv and gtf-nmf filter banks.",
        choices=KERNELS,
    )
    sinusoids: int | None = option(
        None,
        "Sinusoids in the gibbs model.  [default: from the data]",
        kind=int,
        limits=(1, 100),
        metavar="N",
    )
