"""Tables of the choices that life plans add: the term of the liability, and the use of options."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from calmlib.analysis.checks.plan_features import terms_of
from calmlib.analysis.checks.plans import blocks_of
from calmlib.analysis.tables import table
from calmlib.methods.method import SegmentValue
from calmlib.products.shared.block import Block
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result


def _solved(result: Result) -> Iterator[tuple[str, Any, SegmentValue]]:
    for name, method, value in result.deterministic():
        yield from ((name, block, value) for block in method.segment.blocks)


def _tested(value: SegmentValue, choice: str) -> list[tuple[Any, float, bool]]:
    """Each option, its liability, and whether it was adopted."""
    adopted = value.choices.shared[choice]
    trials = [(option, liability) for name, option, liability in value.trials if name == choice]
    only = [(adopted, float(value.liabilities[value.adoptable].max()))]
    return [(option, liability, option == adopted) for option, liability in trials or only]


def _options(block: Block) -> list[Any]:
    return getattr(block, "options", [])


def _tests_terms(model: Model) -> bool:
    return any(terms_of(block) for block in blocks_of(model))


@table(applies=_tests_terms)
def liability_terms(result: Result) -> pd.DataFrame:
    """Each term of the liability that was tested (SOP 2320.25), with the segment's liability as in `choices`.

    The term with the largest liability is adopted. `renewals` is the number of renewals that it includes.
    `shortest` and `longest` are the range of the policies' terms, in years from the valuation date.
    """
    rows = []
    for name, block, value in _solved(result):
        for band, choice in terms_of(block).items():
            renewals = block.renewals
            for taken, *outcome in _tested(value, choice.name):
                years = renewals.term_ends(taken)[renewals.band == band] / 12
                rows.append(
                    (name, block.name, renewals.bands[band], taken, years.min(), years.max(), *outcome)
                )
    columns = ["segment", "plan", "band", "renewals", "shortest", "longest", "liability", "adopted"]
    return pd.DataFrame(rows, columns=columns)


@table(applies=lambda model: any(map(_options, blocks_of(model))))
def policyholder_options(result: Result) -> pd.DataFrame:
    """Each `multiple` of an option's best-estimate use that was tested, with its liability."""
    rows = [
        (name, block.name, option.name, option.multiples[tried], liability, adopted)
        for name, block, value in _solved(result)
        for option in _options(block)
        for tried, liability, adopted in _tested(value, option.choice)
    ]
    return pd.DataFrame(rows, columns=["segment", "plan", "option", "multiple", "liability", "adopted"])
