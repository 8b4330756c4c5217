"""How well each method and peer repairs real recordings."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import cases as make
from benchmarks import tools
from benchmarks.cases import Case
from benchmarks.table import table
from benchmarks.tools import Result, Tool, ours


def _snr(clean: np.ndarray, restored: np.ndarray) -> float:
    return 10 * np.log10((clean**2).sum() / (((clean - restored) ** 2).sum() + 1e-20))


def _pairs(cases: Sequence[Case], result: Result) -> Iterable[tuple[Case, np.ndarray]]:
    return zip(cases, result.audio, strict=True)


def _gains(cases: Sequence[Case], result: Result) -> np.ndarray:
    return np.array([_snr(c.clean, y) - _snr(c.clean, c.damaged) for c, y in _pairs(cases, result)])


def _pesq(cases: Sequence[Case], result: Result) -> str:
    from pesq import pesq

    scores = [pesq(c.rate, c.clean[:, 0], y[:, 0], "wb") for c, y in _pairs(cases, result)]
    return f"{np.mean(scores):.2f}"


def _plcmos(cases: Sequence[Case], result: Result) -> str:
    from speechmos import plcmos

    np.random.seed(0)  # PLCMOS draws random rater embeddings
    clips = ((y[:, 0].clip(-1, 1).astype("f4"), c.rate) for c, y in _pairs(cases, result))
    return f"{np.mean([plcmos.run(*clip)['plcmos'] for clip in clips]):.2f}"


def _harm(tool: Tool, corpus: Path) -> Iterator[str]:
    cases = make.undamaged(corpus)
    pairs = list(_pairs(cases, tool(cases)))
    yield f"{100 * np.mean([np.mean(np.abs(y - c.clean) > 2**-21) for c, y in pairs]):.3g} %"
    worst = min(_snr(c.clean, y) for c, y in pairs)
    yield "unchanged" if worst > 110 else f"{worst:.1f}"


def _ours(command: str, *variants: str) -> dict[str, Tool]:
    return {
        f"`{flags}`" if flags else "**default**": ours(f"{command} {flags}") for flags in variants
    }


_HARM = ["Clean: samples changed", "Clean: worst SNR"]
_METHODS = [f"--method {name}" for name in ("ar", "ppv", "gibbs", "gtf-nmf")]


def gaps(corpus: Path) -> None:
    sets = {f"Speech, {n}": make.speech_gaps(corpus, n) for n in (10, 62, 165, 320)}
    sets |= {"Solo gaps": make.music_gaps(corpus), "Music packets": make.music_packets(corpus)}

    def measure(tool: Tool) -> Iterator[str]:
        covered = []
        for cases in sets.values():
            result = tool(cases)
            pairs = list(_pairs(cases, result))
            yield f"{np.mean([_snr(c.clean[c.lost], y[c.lost]) for c, y in pairs]):.1f}"
            inside = zip(pairs, result.stds, strict=False)
            shares = [np.mean((np.abs(y - c.clean) < 1.96 * s)[c.lost]) for (c, y), s in inside]
            covered += [100 * np.mean(shares)] if shares else []
        yield f"{min(covered):.0f}-{max(covered):.0f} %" if covered else "-"
        yield f"{sum(len(c.clean) / c.rate for c in cases) / result.seconds:.1f}"

    rows = _ours("conceal --fill mean", "", "--effort fast", "--effort best", *_METHODS)
    rows |= {"default, `--fill natural`": ours("conceal"), "Janssen in NumPy": tools.janssen}
    table(["", *sets, "95 % interval covers", "Times real time"], rows, measure)


def calls(corpus: Path) -> None:
    sets = (make.calls(corpus), make.challenge_calls(corpus))

    def measure(tool: Tool) -> Iterator[str]:
        for cases in sets:
            result = tool(cases)
            yield from (_pesq(cases, result), _plcmos(cases, result))

    rows = _ours("conceal", "", "--effort fast", "--fill mean", "--fill sample", "--method ar")
    rows |= {"Janssen in NumPy": tools.janssen, "Opus": tools.opus, "No repair": tools.untouched}
    table(["", "Calls: PESQ", "PLCMOS", "Challenge: PESQ", "PLCMOS"], rows, measure)


def _recall(cases: Sequence[Case], result: Result) -> str:
    """The share of pulses whose start is reported to within 5 ms."""
    found = [
        any(abs(event["start_sample"] - onset) < 0.005 * case.rate for event in report["events"])
        for case, report in zip(cases, result.reports, strict=False)
        for onset in case.onsets
    ]
    return f"{100 * np.mean(found):.0f} %" if found else "-"


def thumps(corpus: Path) -> None:
    rng = np.random.default_rng(0)
    kinds = (make.paper_thumps, make.varied_thumps, make.recorded_thumps)
    sets = [list(kind(corpus, rng)) for kind in kinds]

    def measure(tool: Tool) -> Iterator[str]:
        for cases in sets:
            result = tool(cases)
            yield f"{_gains(cases, result).mean():.1f}"
            if cases is not sets[-1]:
                yield _recall(cases, result)
        yield from _harm(tool, corpus)

    rows = _ours("dethump", "", "--method shape")
    rows["adeclick, then a 40 Hz high-pass"] = tools.adeclick_and_highpass
    table(["", "Paper's pulse", "found", "Varied", "found", "Recorded", *_HARM], rows, measure)


def clicks(corpus: Path) -> None:
    rng = np.random.default_rng(0)
    sets = [list(kind(corpus, rng)) for kind in (make.synthetic_clicks, make.recorded_clicks)]

    def measure(tool: Tool) -> Iterator[str]:
        yield from (f"{_gains(cases, tool(cases)).mean():.1f}" for cases in sets)
        yield from _harm(tool, corpus)

    rows = _ours("declick", "") | {"adeclick": tools.adeclick}
    table(["", "Synthetic", "Recorded", *_HARM], rows, measure)


def hiss(corpus: Path) -> None:
    rng = np.random.default_rng(0)
    speech = list(make.hiss(corpus / "speech", rng, (5, 15)))
    music = list(make.hiss(corpus / "music", rng, (15, 25)))

    def measure(tool: Tool) -> Iterator[str]:
        result = tool(speech)
        yield from (f"{_gains(speech, result).mean():.1f}", _pesq(speech, result))
        gains = _gains(music, result := tool(music))
        yield from (f"{gains.mean():.1f}", f"{gains.min():.1f}", list(_harm(tool, corpus))[1])
        yield f"{sum(len(c.clean) / c.rate for c in music) / result.seconds:.0f}"

    rows = _ours("denoise", "", "--method gtf", "--method gtf-nmf")
    rows |= {f"afftdn `{o}`": partial(tools.afftdn, o) for o in ("nf=-35", "nf=-40:tn=1")}
    rows["noisereduce"] = tools.noisereduce
    table(
        ["", "Speech", "PESQ", "Music", "Worst music", _HARM[1], "Times real time"], rows, measure
    )


def restore(corpus: Path) -> None:
    rng = np.random.default_rng(0)
    layers = (
        make.varied_thumps(corpus, rng),
        make.synthetic_clicks(corpus, rng),
        make.hiss(corpus / "music", rng, (20,)),
    )
    cases = [
        make.added(a.name, a.rate, a.clean, a.damaged + b.damaged + c.damaged - 3 * a.clean)
        for a, b, c in zip(*layers, strict=True)
    ]
    commands = (
        "restore --preset vinyl",
        "restore --preset shellac",
        "dethump",
        "declick",
        "denoise",
    )
    rows = {f"`{command}`": ours(command) for command in commands}
    table(["", "Gain"], rows, lambda tool: [f"{_gains(cases, tool(cases)).mean():.1f}"])
