from types import SimpleNamespace

import pytest

from twostars.papers.andrade.model import Andrade
from twostars.pipeline.folder.checkpoint import Checkpointed
from twostars.policy.search import grid
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime.console import in_words
from twostars.runtime.workers import Threads


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(125, "2.1 minutes"), (7000, "120 minutes"), (16_000, "4.4 hours"), (4e10, "1,300 years")],
)
def test_in_words(seconds, words):
    assert in_words(seconds) == words


@pytest.mark.parametrize(
    ("quarters", "rate", "says"),
    [(10**10, 1e7, "8.9 hours"), (10**10, 1e6, "3.7 days"), (10**7, 1e7, None)],
)
def test_a_long_request_says_how_long_before_it_starts(
    us_table, monkeypatch, tmp_path, quarters, rate, says
):
    """On a pretended machine that simulates `rate` quarters a second, and stops at real work."""
    clock, said = [0.0], []

    def run_batch(batch):
        if batch.quarters == quarters:
            raise InterruptedError
        clock[0] += batch.points.shape[1] * (batch.quarters + batch.welfare.burn_in) / rate

    def search():
        some = grid.TargetGrid(grid.Design(Andrade(), us_table, Welfare(), 16, quarters, seed=0))
        yield [grid.Request(some, target, 2) for target in (2.0, 3.0)]

    monkeypatch.setattr(grid, "run_batch", run_batch)
    monkeypatch.setattr(grid, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    with pytest.raises(InterruptedError):
        grid.Runner(Checkpointed(Threads(1), tmp_path), say=said.append).run([search()])
    assert [f"about {says} " in line for line in said] == [True] * bool(says)
