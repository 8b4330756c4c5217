"""Print the benchmark tables as Markdown."""

import argparse
import platform
from collections.abc import Callable
from functools import partial
from pathlib import Path

from audiorestore.engine.pipeline import default_jobs
from benchmarks import quality, resources, sampler

ON_CORPUS = {
    "gaps": quality.gaps,
    "calls": quality.calls,
    "thumps": quality.thumps,
    "clicks": quality.clicks,
    "hiss": quality.hiss,
    "restore": quality.restore,
}
ANYWHERE = ("speed", "startup", "memory", "sampler")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("only", nargs="*", help=", ".join([*ON_CORPUS, *ANYWHERE]))
    parser.add_argument("--corpus", type=Path, help="without it, only speed and memory are run")
    args = parser.parse_args()
    if args.corpus and not (args.corpus / "music").is_dir():
        parser.error(f"{args.corpus} has no music/ folder; docs/benchmarks.md gives the layout")
    sections = {name: partial(run, args.corpus) for name, run in ON_CORPUS.items() if args.corpus}
    runs: tuple[Callable[[], None], ...] = (
        partial(resources.speed, args.corpus),
        resources.startup,
        resources.memory,
        sampler.main,
    )
    available = sections | dict(zip(ANYWHERE, runs, strict=True))
    if unknown := set(args.only) - set(available):
        parser.error(f"{', '.join(unknown)}: unknown, or needs --corpus")
    print(f"{platform.machine()}, {default_jobs()} threads, Python {platform.python_version()}")
    for name in args.only or available:
        print(f"\n## {name}\n", flush=True)
        available[name]()


main()
