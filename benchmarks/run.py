"""Run twostars beside its peers and its first release, check the answers, and print ratios."""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.at_bound import bound, bound_likelihood
from benchmarks.growth import growth
from benchmarks.kalman_sizes import block_filter, kalman_sizes
from benchmarks.peers import CannotRun
from benchmarks.peers.chosen import PEERS
from benchmarks.sampling import andrade, smets_wouters
from benchmarks.sides import Side
from benchmarks.targets import bias, efficiency, whole_run

# A child's peak memory starts at ours, so it is measured before the peers' paths fill this process.
_IN_ORDER = (
    whole_run, growth, efficiency, bias, andrade, smets_wouters, kalman_sizes,
    block_filter, bound_likelihood, bound,
)  # fmt: skip
PARTS = {part.__name__: part for part in _IN_ORDER}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--also", nargs="+", default=[], metavar="PYTHON", help="with twostars in")
    parser.add_argument("--peers", nargs="+", choices=list(PEERS), default=list(PEERS))
    arguments = parser.parse_args()
    for name in set(PEERS) - set(arguments.peers):
        del PEERS[name]
    with tempfile.TemporaryDirectory() as scratch:
        pythons = enumerate([sys.executable, *arguments.also])
        ours = [Side(python, Path(scratch) / str(place)) for place, python in pythons]
        for name in sorted(set(arguments.only), key=list(PARTS).index):
            print(f"\n{PARTS[name].__doc__}", flush=True)
            try:
                table = pd.DataFrame(PARTS[name](ours))
            except CannotRun as reason:
                print(f"This is not measured: {reason}")
            else:
                print(table.to_string(index=False, float_format=_number, na_rep=""), flush=True)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}"


if __name__ == "__main__":
    main()
