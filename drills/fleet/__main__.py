"""Kills an actor and a node, freezes a worker and restarts the database, under load. Nothing may be lost.

python -m drills.fleet [--short | --outages] [--sites N] [--seed S] [--within SECONDS].
 It puts itself in a namespace that has only loopback.
"""

import argparse
import sys
from contextlib import ExitStack

from drills.fleet.drill import Drill
from drills.fleet.outages import Outages
from drills.fleet.servers import Failure, enter_namespace


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="12 sites, with little time between the faults")
    parser.add_argument("--outages", action="store_true", help="lose 'fleet run', the database and Ray's head instead")
    parser.add_argument("--sites", type=int, help="how many (default: 200)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--within", type=float, default=30, help="the seconds in which every site must resume (default: 30)"
    )
    arguments = parser.parse_args()
    enter_namespace("drills.fleet")
    with ExitStack() as stack:
        short = arguments.short or arguments.outages
        given = (stack, arguments.sites or (12 if short else 200), arguments.seed, short, arguments.within)
        drill = Outages(*given, tell_after="40s") if arguments.outages else Drill(*given)
        try:
            drill.run()
        except Failure as failure:
            drill.result.failures.append(str(failure))
        if drill.result.failures:
            lines = [line for line in drill.rig.log.read_text(errors="replace").splitlines() if " INFO " not in line]
            print("The end of the fleet's log:", *list(dict.fromkeys(lines))[-30:], sep="\n")
    print(*(f"FAILED: {failure}" for failure in drill.result.failures[:20]), drill.result, sep="\n")
    return 1 if drill.result.failures else 0


if __name__ == "__main__":
    sys.exit(main())
