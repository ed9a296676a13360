"""Met means tested: every check, and every paragraph that it calls met, has an input that breaks it."""

import ast
import inspect

import breaking
import pytest
from builders import Builder

import calmlib
from calmlib.analysis.checks import registry as checks
from calmlib.errors import Finding
from calmlib.products.registry import PRODUCTS
from calmlib.runtime.precision import float64

CHECKS = {
    breaking.name_of(check): (check, solved)
    for solved in (False, True)
    for check in checks.listed(solved=solved)
} | {
    breaking.name_of(check): (check, check in product.solved_checks)
    for product in PRODUCTS.values()
    for check in product.every_check
}
INPUTS = list(dict.fromkeys(entry.make for entry in breaking.table()))


def paragraphs_called_met(check):
    """Those that are written out in the check, or in the functions of its file that it uses.

    A paragraph that comes from a rule set shows only when the check runs, where `breaking.watching` sees it.
    """
    module = ast.parse(inspect.getsource(inspect.getmodule(check)))
    functions = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    reached, found = [check.__name__], set()
    for name in reached:
        for node in ast.walk(functions[name]):
            if isinstance(node, ast.Name) and node.id in functions and node.id not in reached:
                reached.append(node.id)
            if (
                isinstance(node, ast.Call)
                and getattr(node.func, "id", "") == "Finding"
                and len(node.args) > 1
            ):
                paragraph, status = node.args[:2]
                if isinstance(paragraph, ast.Constant) and "'met'" in ast.unparse(status):
                    found.add(paragraph.value)
    return found


def test_every_check_has_an_input_that_breaks_it():
    broken = {entry.check for entry in breaking.table()}
    assert CHECKS.keys() - broken == set()
    assert broken <= CHECKS.keys()


def test_every_paragraph_that_is_called_met_has_an_input_that_breaks_it():
    missing = {
        name: breaking.unbroken(check, paragraphs_called_met(check)) for name, (check, _) in CHECKS.items()
    }
    assert {name: paragraphs for name, paragraphs in missing.items() if paragraphs} == {}


@pytest.mark.parametrize("make", INPUTS, ids=lambda make: make.__name__)
def test_the_input_breaks_its_checks(make, tmp_path):
    made = make(Builder(tmp_path))
    for entry in (entry for entry in breaking.table() if entry.make is make):
        check, solved = CHECKS[entry.check]
        if solved and not isinstance(made, calmlib.Result):
            made = made.value()
        calls = checks.after_valuing(made) if solved else checks.before_valuing(made.model)
        found = [finding for call in calls if call[0] is check for finding in float64(checks.run)(*call)]
        assert any(x[:2] == (entry.paragraph, entry.status) and entry.words in x.message for x in found), (
            found
        )


def always_content(_):
    yield _contentment()


def _contentment():
    return Finding("2320.05", "met", "All is well.")


def test_a_check_that_cannot_fail_is_caught():
    assert breaking.unbroken(always_content, paragraphs_called_met(always_content)) == {"2320.05"}
    with pytest.raises(AssertionError, match="Break it"):
        checks.run(always_content, None)
