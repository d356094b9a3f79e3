"""Feeds our own parsers with damaged copies of good input. Each must take it or refuse it, in words and quickly.

    python -m drills.fuzz [--seed N] [--quick] [TARGET...]

A failure names its target and case, and comes again from the same seed.
"""

import argparse
import json
import random
import re
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from drills.fuzz_targets import TARGETS

SLOW = 2.0  # seconds of CPU for one input of a few kilobytes
_WORDS = (
    *(b"null", b"true", b"NaN", b"-Infinity", b"1e999", b"1e308", b"-1e308", b"1e-320", b"-1", b"0", b"1e18"),
    *(b"9" * 400, b"[]", b"{}", b"[[]]", b'""', b'"\\ud800"', b'"\\u0000"', b'[1,"a",null]', b'{"a":{"b":1}}'),
    *(b'"9999-12-31T23:59:59Z"', b"0001-01-01T00:00:00+14:00", b"2027-02-30", b"25:61", b"99999999d", b"0s"),
    *(b"[" * 3000, b'{"a":' * 300 + b"1" + b"}" * 300, b"&a [*a]", b"!!binary x", b"<<", b"? a", b"%YAML 9.9\n"),
    *(b"\xff\xfe", b"\0", b"\xef\xbb\xbf", b"\r", b"\n", b"\t", b'"', b",", b";", b"#", b"../x", "٣²ß💊".encode()),
)
_TOKEN = re.compile(rb'"[^"\n]*"|[\w.+-]+(?::\d+)*|\[[^][]*]|\{[^{}]*}')


def mutate(data: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.choice((1, 1, 1, 2, 4))):
        start = chance.randint(0, len(data))
        end, way = min(len(data), start + chance.choice((1, 4, 40))), chance.randrange(10)
        tokens = list(_TOKEN.finditer(data, 0, 20_000))
        if way < 6 and tokens:  # whole values, since damaged syntax stops at the first layer
            start, end = chance.choice(tokens).span()
            piece = chance.choice(_WORDS) if way < 5 else chance.choice(tokens)[0]
        elif way == 6:
            piece, end = b"", chance.choice((end, len(data)))
        elif way == 7:
            piece = data[start:end] * chance.choice((2, 200))
        else:
            piece = chance.randbytes(end - start)
        data = data[:start] + piece + data[end:]
    return data


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="a fortieth of the cases")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    totals, failures, slowest = Counter[str](), Counter[str](), 0.0
    for name in options.targets or TARGETS:
        make, cases = TARGETS[name]
        counts, began = Counter[str](), time.process_time()
        with TemporaryDirectory() as folder, make(Path(folder)) as attempt:
            for case in range(cases // 40 if options.quick else cases):
                chance, before = random.Random(f"{options.seed} {name} {case}"), time.thread_time()
                given: list[bytes] = []

                def damage(data: bytes, chance: random.Random = chance, given: list[bytes] = given) -> bytes:
                    given.append(mutate(data, chance))
                    return given[-1]

                try:
                    counts["taken" if attempt(chance, damage) else "refused"] += 1
                    slowest = max(slowest, spent := time.thread_time() - before)
                    if spent > SLOW:
                        raise TimeoutError(f"it took {spent:.1f} s")
                except Exception as error:
                    counts["failed"] += 1
                    frames = traceback.extract_tb(error.__traceback__)
                    frame = next((f for f in reversed(frames) if "carecue" in f.filename), frames[-1])
                    place = f"{name}: {type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
                    failures[place] += 1
                    if failures[place] == 1:
                        print(f"FAILED case {case} of {place}: {error!s:.200}\n  {given!r:.300}", flush=True)
        print(f"{name}: {json.dumps(counts)}, {time.process_time() - began:.0f} s of CPU", flush=True)
        totals += counts
    print(
        f"{totals.total():,} inputs from seed {options.seed}: {totals['taken']:,} taken, {totals['refused']:,} refused,"
        f" {totals['failed']} failed; the slowest took {slowest:.2f} s of CPU"
    )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
