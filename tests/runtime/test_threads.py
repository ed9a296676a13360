"""Work that is shared among threads gives what it would in turn, and stops when it should."""

import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

from calmlib.runtime import threads
from calmlib.runtime.parallel import each_recomputed, over_chunks, side_by_side
from calmlib.runtime.precision import compiled, float64
from calmlib.runtime.tape import grad

doubled = compiled(lambda x: 2 * x)


@pytest.fixture(autouse=True)
def every_core_is_freed():
    yield
    assert not threads._at_work


def test_items_are_taken_at_once_and_returned_in_order():
    together = threading.Barrier(3, timeout=20)

    def squares(n):
        together.wait()
        return side_by_side(lambda k: n * k, range(5), 3)

    assert side_by_side(squares, range(6), 3) == [[n * k for k in range(5)] for n in range(6)]


def test_the_first_items_error_is_raised_though_a_later_one_came_sooner():
    failed, begun = threading.Event(), []

    def failing(n):
        begun.append(n)
        if n == 0:
            assert failed.wait(20)
            doubled(1.0)  # an earlier item isn't stopped
        failed.set()
        raise ValueError(f"item {n}")

    with pytest.raises(ValueError, match="item 0"):
        side_by_side(failing, range(50), 2)
    assert sorted(begun) == [0, 1]


def test_after_ctrl_c_the_other_threads_stop_at_their_next_kernel():
    caller, begun, stopped = threading.get_ident(), threading.Event(), []

    def endless(_):
        if threading.get_ident() == caller:
            assert begun.wait(20)
            raise KeyboardInterrupt
        begun.set()
        try:
            for _ in range(10**6):
                doubled(1.0)
        except CancelledError:
            stopped.append(True)

    with pytest.raises(KeyboardInterrupt):
        side_by_side(endless, range(9), 2)
    assert stopped == [True]


def test_many_chunks_keep_their_order():
    assert list(over_chunks(lambda chunk, x: chunk + int(x), range(301), 7)) == list(range(7, 308))


@float64
def test_a_gradient_through_items_that_are_calculated_again():
    def total(x):
        parts = each_recomputed(lambda item: item[0] * item[1] ** 2, [(n, x) for n in (1.0, 2.0, 4.0)])
        return sum(parts).sum()

    np.testing.assert_allclose(grad(total, np.array([1.0, 3.0])), [14, 42], rtol=1e-15)
