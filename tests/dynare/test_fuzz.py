"""Any text ends in a model or in a TwostarsError. TWOSTARS_FUZZ sets how many are tried."""

import os
import random
import re
import shutil
from contextlib import suppress

import pytest

from twostars.dynare.load import load
from twostars.errors import TwostarsError
from twostars.model.solution import solve

ROUNDS = int(os.environ.get("TWOSTARS_FUZZ", 20))
ODD = [
    *";,()[]{}=+-*/^'\"#%@$:.\\\n\0²é~!&|<",
    *("end;", "end", "model;", "@#if", "@#endif", "@#for", "@{", "/*", "...", "0", "-1", "1e999"),
    *(
        "inf",
        "nan",
        "(-1)",
        "(+2)",
        "var",
        "corr",
        "stderr",
        "steady;",
        "\nif ",
        "\nfor ",
        "\nload ",
    ),
    *("\nM_.params", "\noptions_.", "\nverbatim;", "\nswitch ", "\nelse ", "\nsave ", "\nrun "),
    *("\noccbin_constraints;", "[bind='a']", "[relax='a']", "\nhomotopy_setup;", "\nendval;"),
]


def mutated(text, rng):
    pieces = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.choice([1, 1, 2, 5])):
        pieces = pieces or [""]
        at, other = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        new = rng.choice([[], [rng.choice(ODD)], [pieces[other]], pieces[other : other + 12]])
        pieces[at : at + rng.choice([0, 1, 1, 4])] = new
    return "".join(pieces)


@pytest.mark.parametrize(
    ("name", "changed"),
    [(name, name) for name in ("functions.mod", "growth.mod", "trend.mod", "union.mod")]
    + [("growth.mod", "growth_data.m"), ("union.mod", "union_data.csv")],
)
def test_mutated_files(reference, tmp_path, name, changed):
    folder = shutil.copytree(reference, tmp_path / "models")
    text, loaded = (folder / changed).read_text(), 0
    for seed in range(ROUNDS):
        (folder / changed).write_text(mutated(text, random.Random(seed)), encoding="utf-8")
        with suppress(TwostarsError):
            model = load(folder / name)
            loaded += 1
            with suppress(TwostarsError):
                model.load_data()
            if name == changed:
                solution = solve(model)
                solution.moments(), solution.variance_decomposition()
    assert loaded > ROUNDS / 20  # so that the later stages are reached too
