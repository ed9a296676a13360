"""A stored kernel is loaded without being traced, and never stands in for other code."""

import jax
import numpy as np
import pytest

from calmlib.core import decrements, root
from calmlib.core.roll_forward import solve
from calmlib.market.stochastic import indices
from calmlib.runtime import kernel_cache
from calmlib.runtime.code_key import code_key
from calmlib.runtime.precision import compiled

Q = np.array([[0.5], [1.0]])  # half survive for a year, and none for two


@pytest.fixture
def steps(tmp_path, monkeypatch):
    """What JAX has had to do since the list was cleared, with a cache that starts empty."""
    monkeypatch.setenv("CALMLIB_CACHE", str(tmp_path))
    done = []

    def listen(event, *_, **__):
        done.extend(step for step in ("to_mlir", "backend_compile") if step in event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield done
    jax.monitoring.unregister_event_duration_listener(listen)


def in_a_new_process(steps, function=decrements.curtate_expectation):
    steps.clear()
    return compiled(function)(Q).ravel().tolist(), steps


def test_it_is_traced_and_compiled_once(steps):
    assert in_a_new_process(steps) == ([0.5, 0], ["to_mlir", "backend_compile"])
    assert in_a_new_process(steps) == ([0.5, 0], [])


def test_a_folder_that_cannot_be_written_is_named_once(steps, tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CALMLIB_CACHE", str(tmp_path / "file"))
    assert [in_a_new_process(steps)[0] for _ in range(2)] == [[0.5, 0]] * 2
    assert caplog.text.count(f"can't be kept in {tmp_path / 'file'}") == 1


def test_another_library_traces_it_again(steps, monkeypatch):
    in_a_new_process(steps)
    monkeypatch.setattr(kernel_cache, "library_hash", lambda: "edited")
    assert in_a_new_process(steps) == ([0.5, 0], ["to_mlir"])


def test_a_function_that_is_replaced_in_memory_neither_reads_nor_spoils_it(steps, monkeypatch):
    in_a_new_process(steps)
    with monkeypatch.context() as patch:
        patch.setattr(decrements, "scan", lambda step, start, rows, reverse: 2 * rows)
        assert in_a_new_process(steps)[0] == [1, 0]
    assert in_a_new_process(steps) == ([0.5, 0], [])


def test_one_that_calls_lapack_is_traced_again_to_load_it(steps):
    for expected in (["to_mlir", "backend_compile"], ["to_mlir"]):
        steps.clear()
        assert compiled(indices._cholesky.__wrapped__)(np.array([[4.0]])).item() == 2
        assert steps == expected


def test_a_users_function_is_always_traced(steps):
    for times, expected in ((2, ["backend_compile"]), (2, []), (3, ["backend_compile"])):
        found = in_a_new_process(steps, lambda q, times=times: q * times)
        assert found == ([times / 2, times], ["to_mlir", *expected])


def test_the_key_follows_a_constant_deep_in_the_code(monkeypatch):
    before = code_key(solve)
    assert before is not None
    monkeypatch.setattr(root, "MOST_STEPS", 3)
    assert code_key(solve) not in (before, None)


@pytest.mark.parametrize("kind", ["kernels", "programs"])
def test_an_entry_that_was_cut_short_is_repaired(steps, tmp_path, kind):
    in_a_new_process(steps)
    (entry,) = (tmp_path / kind).iterdir()
    entry.write_bytes(entry.read_bytes()[:-20])
    assert in_a_new_process(steps)[0] == [0.5, 0]
    assert in_a_new_process(steps) == ([0.5, 0], [])
