"""python -m drills.simulator [--days N] [--seed S]"""

import argparse
import gc
import sys
from collections import Counter

from drills.simulator.judge import Broken
from drills.simulator.models import MODELS
from drills.simulator.report import explain, summary
from drills.simulator.run import DAYS, Run

MOST_SHOWN = 3


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m drills.simulator", description="Faults change no decision.")
    parser.add_argument("--days", type=int, default=10_000, help=f"site-days in all, {DAYS} to each seed")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    options = parser.parse_args(arguments)
    if options.days < 1:
        parser.error("--days must be at least 1")
    seeds = range(options.seed, options.seed - (-options.days // DAYS))
    figures: Counter[str] = Counter()
    failures = 0
    for seed in seeds:
        run = Run(seed)
        try:
            run.play()
        except Broken as broken:
            failures += 1
            print(explain(seed, run, broken) if failures <= MOST_SHOWN else f"Seed {seed}: {broken}", flush=True)
        figures += run.figures
    print("Alerts by rule:", ", ".join(f"{model.rule} {figures[model.rule]:,}" for model in MODELS))
    print(summary(len(seeds) * DAYS, figures, failures))
    return int(failures > 0)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # a run makes many small objects, and few cycles
    sys.exit(main())
