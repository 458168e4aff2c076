"""Answers that mean little say so, and those for comparison mean what they say."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twostars as ts
from twostars.policy.search.optimum import doubts_in

SHORT = {"replications": 8, "quarters": 500}


@pytest.fixture(scope="module")
def small():
    return ts.load_model(Path(__file__).parents[1] / "toys" / "small.toml")


def test_a_cap_that_no_quarter_reaches_moves_no_answer(small):
    """With tiny shocks the loss is nearly a parabola through zero, whose log no cubic follows."""
    best = ts.optimal_target({"size": 0.005}, model=small, **SHORT)
    assert best.capped == 0 and best.value == pytest.approx(0, abs=0.003)
    assert [other.value for other in best.by_cap.values()] == pytest.approx(
        [best.value] * len(best.by_cap), abs=0.003
    )


def test_many_capped_quarters_bring_a_warning(small):
    with pytest.warns(ts.TwostarsWarning, match="capped or fail"):
        ts.optimal_target({}, model=small, cap=0.03, **SHORT)


def test_a_tables_grave_notes_become_one_warning_of_each_kind():
    grave = "30% of the draws are left out."
    table = pd.DataFrame(
        {"note": [f"It is on the edge. {grave}", grave, ""], "uncapped_note": "All are left out."}
    )
    assert doubts_in(table, "The curve") == [f"The curve (in 2 cases, such as this): {grave}"]


def test_a_shock_with_no_size_brings_a_warning(small):
    with pytest.warns(ts.TwostarsWarning, match="e moves nothing"):
        ts.simulate({"size": 0.0}, np.ones((4, 1)), model=small)
