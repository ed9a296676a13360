"""The table of inputs that break each check. It is filled by the files `analysis/breaking_*.py`.

CI fails for a function registered with `@check` that has no entry, and for a paragraph that a check calls
met with no entry in which that same check finds otherwise under that same paragraph.
"""

import functools
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

TESTS = Path(__file__).parents[1] / "analysis"


class Break(NamedTuple):
    check: str  # its file, or its product's folder, and its function, as `market.dates`
    paragraph: str
    status: str  # note or departure
    words: str  # of the message
    make: Callable  # given `build`: a valuation, or its result


_TABLE = []


def breaks(check, paragraph, status, words):
    """Marks a function of `build` whose valuation makes `check` give this finding. Marks can be stacked."""
    assert status in ("note", "departure") and words

    def enter(make):
        _TABLE.append(Break(check, paragraph, status, words, make))
        return make

    return enter


@functools.cache
def table():
    """Every entry."""
    sys.path.append(str(TESTS))
    for path in sorted(TESTS.glob("breaking_*.py")):
        importlib.import_module(path.stem)
    return list(_TABLE)


def name_of(check):
    *_, folder, file = f".{check.__module__}".split(".")
    return f"{folder if file == 'checks' else file}.{check.__name__}"


def unbroken(check, paragraphs):
    """Those of the paragraphs under which no entry breaks the check."""
    return set(paragraphs) - {entry.paragraph for entry in table() if entry.check == name_of(check)}


def watching(run):
    """`checks.run`, but failing the test in which a check calls met what no entry breaks."""

    def watched(check, *subject):
        found = run(check, *subject)
        missing = unbroken(check, {finding.paragraph for finding in found if finding.status == "met"})
        assert not missing, f"{name_of(check)} calls {missing} met. Break it in tests/analysis/breaking_*.py."
        return found

    return watched
