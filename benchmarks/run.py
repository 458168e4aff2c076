"""Run twostars beside its peers and its releases, check the answers, and print ratios."""

import argparse
import platform
import re
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.at_bound import bound, bound_likelihood
from benchmarks.compiling import compiling
from benchmarks.growth import growth
from benchmarks.kalman_sizes import block_filter, kalman_sizes
from benchmarks.peers import CannotRun
from benchmarks.peers.chosen import PEERS
from benchmarks.sampling import andrade, smets_wouters
from benchmarks.sides import Side
from benchmarks.targets import bias, efficiency
from benchmarks.whole_runs import bound_file, bound_sampler, usual_run, whole_runs
from docs.tools.blocks import publish_table
from docs.tools.markdown import captioned, table
from twostars.runtime.workers import core_count

# A child's peak memory starts at ours, so it is measured before the peers' paths fill this process.
_IN_ORDER = (
    whole_runs, usual_run, compiling, bound_sampler, bound_file, growth, efficiency, bias, andrade,
    smets_wouters, kalman_sizes, block_filter, bound_likelihood, bound,
)  # fmt: skip
PARTS = {part.__name__: part for part in _IN_ORDER}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--also", nargs="+", default=[], metavar="PYTHON", help="with twostars in")
    parser.add_argument("--peers", nargs="+", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--publish", action="store_true", help="put the tables in the manual")
    arguments = parser.parse_args()
    for name in set(PEERS) - set(arguments.peers):
        del PEERS[name]
    with tempfile.TemporaryDirectory() as scratch:
        pythons = enumerate([sys.executable, *arguments.also])
        ours = [Side(python, Path(scratch) / str(place)) for place, python in pythons]
        for name in sorted(set(arguments.only), key=list(PARTS).index):
            try:
                text = _markdown(PARTS[name].__doc__, pd.DataFrame(PARTS[name](ours)))
            except CannotRun as reason:
                print(f"{name} is not measured: {reason}")
                continue
            if arguments.publish:
                publish_table(f"speed-{name.replace('_', '-')}", text)
            else:
                print(f"\n{text}", flush=True)


def _markdown(caption: str, rows: pd.DataFrame) -> str:
    where = [f"{core_count()} cores of {_processor()}"]
    if "on" in rows and rows["on"].nunique() == 1:
        where.append(rows.pop("on").iloc[0])
    head = [name if name.startswith(("ms", "π")) else name[0].upper() + name[1:] for name in rows]
    labels = sum(not pd.api.types.is_numeric_dtype(kind) for kind in rows.infer_objects().dtypes)
    cells = [[_cell(cell) for cell in row] for row in rows.itertuples(index=False)]
    return captioned(
        f"{' '.join(caption.split())} ({', '.join(where)})", table(head, cells, labels)
    )


def _processor() -> str:
    about = Path("/proc/cpuinfo")
    named = about.exists() and re.search(r"model name\s*: (.*)", about.read_text())
    return named[1] if named else platform.machine()


def _cell(value: object) -> str:
    if isinstance(value, str) or pd.isna(value):
        return value if isinstance(value, str) else ""
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.3g}"


if __name__ == "__main__":
    main()
