from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from twostars.papers.andrade.model import Andrade
from twostars.runtime import compile_cache
from twostars.runtime.compiled import compiled, fused


class Pair(NamedTuple):
    total: np.ndarray
    size: int


@dataclass(frozen=True)
class Foreign:
    hash = "foreign"
    variables = ("x",)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the function as a new process would, and lists the times that it is traced."""
    monkeypatch.setattr(compile_cache, "trace_folder", tmp_path)
    traced = []

    def function(model, values, count):
        traced.append(model)
        return Pair(fused(lambda x: x.sum() * count)(values), len(model.variables))

    return lambda: compiled("model", kept=True)(function), traced


def test_a_later_run_does_not_trace_again(fresh):
    make, traced = fresh
    for count in (2, 3):
        assert make()(Andrade(), np.ones(3), count) == Pair(3 * count, len(Andrade().variables))
    assert len(traced) == 1


def test_another_model_or_shape_has_a_trace_of_its_own(fresh):
    make, traced = fresh
    longer = Andrade().with_rule({"window": 8})
    assert make()(Andrade(), np.ones(3), 1).size < make()(longer, np.ones(3), 1).size
    assert make()(Andrade(), np.ones(4), 1).total == 4
    assert len(traced) == 3


def test_a_damaged_trace_is_replaced(fresh, tmp_path):
    make, traced = fresh
    make()(Andrade(), np.ones(3), 1)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-10])
    assert [make()(Andrade(), np.ones(3), 1).total for _ in range(2)] == [3, 3]
    assert len(traced) == 2


def test_a_model_from_outside_the_package_is_never_kept(fresh, tmp_path):
    make, _ = fresh
    assert make()(Foreign(), np.ones(3), 1) == Pair(3, 1)
    assert not list(tmp_path.iterdir())
