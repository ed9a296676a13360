"""Which kernel gets which notebook, and when."""

import threading

import pytest

from calmlib.workbook import execution
from calmlib.workbook.plan import read_chain
from calmlib.workbook.project import installed

NUMBERS = [f"{n:02}" for n in range(1, 11)]


@pytest.fixture
def queue(monkeypatch):
    monkeypatch.setattr(execution, "cores", lambda: 2)
    chain = read_chain(installed("notebooks"), optional=("previous", "changes"))
    return execution._Queue(chain, threading.Event())


def taken(turns, count):
    return [next(turns).name.partition("_")[0] for _ in range(count)]


@pytest.mark.parametrize("first", ["main", "other"])
def test_the_kernel_that_is_free_first_works_ahead_and_takes_the_report(queue, first):
    log, slow = [], "other" if first == "main" else "main"

    def work_ahead(name):
        log.append(name)
        assert not queue.only_last_is_left()
        assert next(turns[slow], None) is None  # its last notebook ends, and the report isn't its to take
        assert queue.only_last_is_left()  # so it may draw the report's figures

    turns = {name: queue.turns(name == "main", lambda name=name: work_ahead(name)) for name in (first, slow)}
    assert taken(turns["main"], 2) == ["05", "06"]
    assert taken(turns["other"], 4) == ["07", "previous", "changes", "01"]
    assert taken(turns["main"], 1) == ["08"]
    assert taken(turns["other"], 4) == ["02", "03", "04", "09"]
    assert [notebook.name for notebook in turns[first]] == ["10_report"] and log == [first]


def test_one_core_takes_every_notebook_and_never_works_ahead(monkeypatch):
    monkeypatch.setattr(execution, "cores", lambda: 1)
    queue = execution._Queue(read_chain(installed("notebooks")), threading.Event())
    names = [notebook.name[:2] for notebook in queue.turns(True, pytest.fail)]
    assert sorted(names) == NUMBERS and names[-1] == "10"
