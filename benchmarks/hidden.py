"""How often the toolkit is right on models whose answers are known but hidden, and whether it warns if not.

python benchmarks/hidden.py 3000
"""

import argparse
import sys
from collections import Counter

from hidden_models import OUTCOMES, Hidden


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", type=int, nargs="?", default=3000, help="of models; default: %(default)s")
    parser.add_argument("--first", type=int, default=0, help="seed; default: %(default)s")
    arguments = parser.parse_args()
    counts: Counter[str] = Counter()
    for seed in range(arguments.first, arguments.first + arguments.count):
        outcome, lines = Hidden(seed).check()
        counts[outcome] += 1
        if lines:
            print(f"seed {seed}: {outcome}", *lines[:4], sep="\n    ", flush=True)
    for outcome in OUTCOMES:
        print(f"{counts[outcome]:6} {outcome}")
    return int(counts[OUTCOMES[-1]] > 0)


if __name__ == "__main__":
    sys.exit(main())
