"""The list of checks, and the running of them. Each product lists its own checks."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from calmlib.analysis.checks import (
    accounts,
    adoption,
    assets,
    assumed,
    bermuda,
    certain_death,
    cliffs,
    currencies,
    extracts,
    floating_rates,
    guarantee_assets,
    guarantees,
    ifrs17,
    ifrs17_finance,
    imported,
    inflation,
    lapses,
    market,
    mortality,
    mortality_groups,
    new_york,
    non_debt,
    options,
    plan_features,
    plans,
    premiums,
    regimes,
    reporting,
    returns,
    scenarios,
    stochastic,
    strategy,
    tax,
    unshared_gains,
    vm22,
    yrt,
)
from calmlib.analysis.checks.solved import SegmentResult, fixed_by_factors
from calmlib.analysis.tables.segfund import guaranteed
from calmlib.errors import Finding
from calmlib.products.registry import PRODUCTS
from calmlib.products.shared.due import DueBlock
from calmlib.rules.restated import RestatedFinding, with_both_figures
from calmlib.rules.rule_sets import RuleSet
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

MODULES = (
    accounts,
    adoption,
    assets,
    assumed,
    bermuda,
    certain_death,
    cliffs,
    currencies,
    extracts,
    floating_rates,
    guarantees,
    guarantee_assets,
    ifrs17,
    ifrs17_finance,
    imported,
    inflation,
    lapses,
    plan_features,
    market,
    mortality,
    mortality_groups,
    new_york,
    non_debt,
    options,
    plans,
    premiums,
    regimes,
    reporting,
    returns,
    scenarios,
    stochastic,
    strategy,
    tax,
    unshared_gains,
    vm22,
    yrt,
)
_CANADIAN = re.compile(r"(23\d\d|GL|MI|EC|AA)\b")


def listed(*, solved: bool) -> list[Callable[[Any], Iterable[Finding]]]:
    """The checks of a `Result` if `solved`, or else those of a `Model`."""
    return [
        x
        for module in MODULES
        for x in vars(module).values()
        if getattr(x, "check_is_solved", None) is solved
    ]


def run(function: Callable[..., Iterable[Finding]], *subject: Any) -> list[Finding]:
    """Run one check. The tests hook this, to confirm that each requirement that is met can also fail."""
    return list(function(*subject))


def _as_note(rules: RuleSet, finding: Finding) -> Finding:
    note = Finding(rules.name, "note", finding.message)
    if isinstance(finding, RestatedFinding):
        return with_both_figures(note, finding.restatement.changes, finding.restatement.basis)
    return note


def under(rules: RuleSet, found: Iterable[Finding]) -> list[Finding]:
    """Under another regime, a Canadian paragraph is neither met nor departed from. Its warnings are notes."""
    if not rules.margins:
        found = (
            _as_note(rules, finding) if _CANADIAN.match(finding.paragraph) else finding
            for finding in found
            if finding.status != "met" or not _CANADIAN.match(finding.paragraph)
        )
    return list(dict.fromkeys(found))


Call = tuple[Any, ...]  # a check, followed by its arguments


def before_valuing(model: Model) -> Iterator[Call]:
    """The checks of the inputs: first the products' checks of each block, and then the rest."""
    if model.rules.ifrs17:
        yield from ((function, model) for function in listed(solved=False) if ifrs17.keeps(function))
        return
    for name, method, block in ((*each, block) for each in model.methods.items() for block in each[1].blocks):
        product = PRODUCTS[block.plan.kind]
        yield from ((function, block) for function in product.checks)
        if not fixed_by_factors(method):
            yield from ((function, block) for function in product.choice_checks)
        yield from ((function, block, model.economy_of(name)) for function in product.market_checks)
    for block in plans.blocks_of(model, due=True):
        if isinstance(block, DueBlock) and block.policies.ending:
            yield from ((function, block.in_force) for function in PRODUCTS[block.kind].maturity_checks)
    yield from ((function, model) for function in listed(solved=False))


def after_valuing(result: Result) -> Iterator[Call]:
    """The checks of the result, in the same order."""
    if result.model.rules.ifrs17:
        yield from ((function, result) for function in listed(solved=True) if ifrs17.keeps(function))
        return
    for name, method, _ in [*result.deterministic(), *guaranteed(result)]:
        solved = SegmentResult(result, name)
        for block in method.blocks:
            yield from ((function, block, solved) for function in PRODUCTS[block.plan.kind].solved_checks)
    yield from ((function, result) for function in listed(solved=True))


def of_inputs(model: Model) -> list[Finding]:
    """The findings available before valuing, starting with those on the files."""
    found = [finding for call in before_valuing(model) for finding in run(*call)]
    return under(model.rules, [*model.data.findings, *found])


def of_result(result: Result) -> list[Finding]:
    return under(result.model.rules, (finding for call in after_valuing(result) for finding in run(*call)))
