import json
from pathlib import Path

import pytest

from twostars.dynare.load import load

REFERENCE = Path(__file__).parents[1] / "reference" / "dynare"


@pytest.fixture(scope="session")
def reference():
    return REFERENCE


@pytest.fixture(scope="session")
def answers():
    lines = (REFERENCE / "answers.jsonl").read_text().splitlines()
    return {answer["path"].removesuffix(".mod"): answer for answer in map(json.loads, lines)}


@pytest.fixture
def model_of(write):
    return lambda text, **arguments: load(write(text, "m.mod"), **arguments)


@pytest.fixture
def ar(model_of):
    """y = rho y(-1) + mu + e, with the given text from line 5 on."""

    def ar(text="", **arguments):
        head = "var y; varexo e; parameters rho mu;\nrho = 0.5; mu = 1;\n"
        equations = "model; y = rho*y(-1) + mu + e; end;\nshocks; var e; stderr 2; end;\n"
        return model_of(head + equations + text, **arguments)

    return ar
