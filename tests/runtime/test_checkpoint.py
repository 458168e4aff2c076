from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from twostars.pipeline.folder.checkpoint import Checkpointed
from twostars.runtime.workers import Threads


class Outcome(NamedTuple):
    table: np.ndarray
    flags: np.ndarray
    count: np.ndarray
    nothing: np.ndarray


@dataclass(frozen=True)
class Job:
    number: int

    def key(self):
        return f"../{'a long common start ' * 5}{self.number}"


def outcome(job):
    table = np.random.default_rng(job.number).normal(size=(3, 4)).T
    return Outcome(table, table[0] > 0, np.array(job.number, np.int32), np.empty((0, 2)))


def run(folder, jobs, on_result=lambda *_: None):
    """The results, and the numbers of the jobs that had to be run."""
    ran = []

    def noted(job):
        ran.append(job.number)
        return outcome(job)

    return Checkpointed(Threads(1), folder).map(noted, jobs, on_result), ran


def test_a_saved_result_comes_back_exactly(tmp_path):
    run(tmp_path, [Job(1), Job(3)])
    heard = {}
    results, ran = run(tmp_path, [Job(n) for n in range(4)], heard.__setitem__)
    assert ran == [0, 2]
    for number, result in enumerate(results):
        assert type(result) is Outcome and heard[number] is result
        for found, expected in zip(result, outcome(Job(number)), strict=True):
            np.testing.assert_array_equal(found, expected, strict=True)
        assert result.table.flags.f_contiguous  # The layout decides how later sums are rounded.


def test_what_arrived_before_an_interrupt_is_kept(tmp_path):
    def interrupt(place, result):
        if place == 1:
            raise KeyboardInterrupt

    jobs = [Job(n) for n in range(4)]
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, jobs, interrupt)
    assert run(tmp_path, jobs)[1] == [2, 3]


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:-50], lambda b: b[:-400] + bytes(400), lambda b: b"x" + b[1:]],
)
def test_a_damaged_result_is_made_again(tmp_path, damage):
    run(tmp_path, [Job(1)])
    (file,) = tmp_path.glob("*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(tmp_path, [Job(1)])[1] for _ in range(2)] == [[1], []]


def test_nothing_is_pickled(tmp_path):
    with pytest.raises(ValueError, match="allow_pickle"):
        Checkpointed(Threads(1), tmp_path).map(lambda job: Outcome({}, 1, 2, 3), [Job(1)])


def test_a_task_with_no_key_is_only_run(tmp_path):
    assert Checkpointed(Threads(1), tmp_path).map(abs, [-1, 2]) == [1, 2]
    assert not list(tmp_path.iterdir())


def test_discard_leaves_what_other_runs_saved(tmp_path):
    run(tmp_path, [Job(1)])
    workers = Checkpointed(Threads(1), tmp_path)
    workers.map(outcome, [Job(2)])
    workers.discard()
    assert run(tmp_path, [Job(1), Job(2)])[1] == [2]
