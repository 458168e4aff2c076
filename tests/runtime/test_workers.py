import _thread
import sys
import threading
import time

import pytest

from twostars.runtime import interrupts
from twostars.runtime.workers import Threads, side_by_side, stop_if_abandoned

PATIENCE = 30


def test_results_keep_their_order_and_are_announced_as_they_arrive():
    second_heard, heard = threading.Event(), []

    def square(number):
        assert number == 3 or second_heard.wait(PATIENCE)
        return number**2

    def hear(place, result):
        heard.append((place, result, threading.current_thread()))
        second_heard.set()

    assert Threads(2).map(square, [2, 3], hear) == [4, 9]
    assert heard == [(1, 9, threading.current_thread()), (0, 4, threading.current_thread())]
    assert Threads(2).map(square, []) == []


@pytest.mark.parametrize("trouble", [KeyboardInterrupt, OSError])
def test_trouble_in_the_caller_waits_for_no_task_and_starts_no_more(trouble):
    stuck, released, started, threads = threading.Event(), threading.Event(), [], []

    def task(number):
        started.append(number)
        if number:
            threads.append(threading.current_thread())
            stuck.set()
            released.wait(PATIENCE)

    def fail(place, result):
        assert stuck.wait(PATIENCE)
        raise trouble

    # The traceback keeps every frame alive, so no finaliser can be what stops the tasks.
    with pytest.raises(trouble) as raised:
        Threads(1).map(task, range(5), fail)
    assert threads[0].is_alive()
    released.set()
    threads[0].join()
    assert (started, raised.type) == ([0, 1], trouble)


def test_an_interrupt_reaches_the_tasks_of_tasks():
    stopped = threading.Event()

    def inner():
        _thread.interrupt_main()
        try:
            for _ in range(100 * PATIENCE):
                stop_if_abandoned()
                time.sleep(0.01)
        finally:
            stopped.set()

    with pytest.raises(KeyboardInterrupt):
        side_by_side(lambda: side_by_side(inner))
    assert stopped.wait(PATIENCE / 2)


def test_a_tasks_error_is_raised_in_the_caller():
    with pytest.raises(ZeroDivisionError):
        Threads(2).map(lambda number: 1 / number, [1, 0, 2])


def test_an_interrupt_that_lands_in_a_finaliser_is_not_lost(monkeypatch):
    others = []
    monkeypatch.setattr(sys, "unraisablehook", lambda lost: others.append(lost.exc_type))
    interrupts.repeat_lost_interrupts.__wrapped__()

    class Doomed:
        def __init__(self, error):
            self.error = error

        def __del__(self):
            raise self.error

    Doomed(ValueError)
    with pytest.raises(KeyboardInterrupt):
        Doomed(KeyboardInterrupt)
        for _ in range(100 * PATIENCE):
            time.sleep(0.01)
    assert others == [ValueError]
