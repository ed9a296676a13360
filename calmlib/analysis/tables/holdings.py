"""Tables of the opening fixed income assets: their values, their credit and their options."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calmlib.analysis.tables import stacked, table
from calmlib.assets.fixed_income import credit, prices
from calmlib.assets.fixed_income.contracts import first_option_month, has_option
from calmlib.assets.fixed_income.legs import Leg
from calmlib.assets.holdings import OpeningAssets
from calmlib.assets.regimes.registry import treatment_for
from calmlib.assets.schema.classes import DebtClass, by_term_and_year
from calmlib.core import instruments
from calmlib.core.scenario import Scenario
from calmlib.market.case import Case, Choices
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import in_batches
from calmlib.runtime.precision import compiled
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result, Valuation

_ended = compiled(lambda *given: jax.vmap(instruments.exercise, (0, None))(*given).ended)


@table(solved=False, applies=lambda model: any(model.holdings()))
def opening_assets(valuation: Valuation) -> pd.DataFrame:
    """The book, modelled and quoted values of the fixed income assets.

    They include accrued income, and are converted at spot exchange rates.
    """
    return stacked(map(prices.opening_values, valuation.model.holdings()), [*prices.KEYS, *prices.AMOUNTS])


def _credit_rows(name: str, given: DebtClass, case: Case) -> Iterator[pd.DataFrame]:
    every = (given.spread, given.default, given.downgrade)
    forms = [by_term_and_year(rates) for rates in every]
    cycle = len(given.cyclical_default) + 1
    years = max(cycle, *(len(rates) for form in forms for rates in form.values()))
    terms = sorted({t for rates in every if isinstance(rates, dict) for t in rates})
    for term in terms or [np.nan]:
        whole = int(term) if terms else 1
        columns = {
            "class": name,
            "term": term,
            "year": np.arange(1, years + 1),
            "spread": credit.spreads(given)[:years, whole - 1],
            "default": credit.by_year(given.default, whole)[:years],
            "downgrade": credit.by_year(given.downgrade, whole)[:years],
            "loss_with_margins": 1 - credit.kept(given, [whole], case)[0, 1 : years + 1],
        }
        yield pd.DataFrame(columns)


@table(solved=False, applies=lambda model: len(model.spec.asset_classes) > 1)
def credit_assumptions(valuation: Valuation) -> pd.DataFrame:
    """Spreads, defaults and downgrades by asset class, term and year.

    The last year's rates continue. `loss_with_margins` includes defaults, investment expense and the margins
    on both.
    """
    model = valuation.model
    case = Case(model.economy.scenarios, Choices(), model.margins)
    treatment = treatment_for(model.assets_of(next(iter(model.spec.segments))))
    classes = [(name, treatment.as_valued(name)) for name in treatment.classes]
    frames = (frame for name, given in classes for frame in _credit_rows(name, given, case))
    return stacked(frames, ["class", "term", "year", "spread", "default", "downgrade", "loss_with_margins"])


def _has_options(model: Model) -> bool:
    return any(has_option(assets.frame).any() for assets in model.data.assets.values())


def _exercise_rows(opening: OpeningAssets, leg: Leg, case: Case) -> pd.DataFrame:
    rows = opening.rows.iloc[leg.rows]

    def exercised(batch: Scenario) -> np.ndarray:
        discount = opening.discounts(leg, batch)
        return np.concatenate([_ended(discount, *terms) for terms in leg.terms], 1)

    ended = in_batches(exercised, opening.exchange.scenarios(leg.paid_in, case))[:, : len(rows)]
    early, extends = ended.any(-1), rows["extension_month"].notna().to_numpy()
    last = np.fmax(rows["months"], rows["extension_month"]).to_numpy()
    repaid = np.where(early, np.maximum(12 * ended.argmax(-1), first_option_month(rows).T), last)
    option = np.where(extends, "extension", "prepayment" if leg.key.kind == "mortgage" else "call")
    columns = {
        "scenario": np.array(case.scenarios.names)[:, None],
        "asset_id": rows["asset_id"].to_numpy(),
        "option": option,
        "book_value": rows["book"].to_numpy() * opening.inputs.markets.economies[leg.paid_in].spot,
        "exercised": early != extends,
        "last_month": repaid.astype(int),
    }
    frame = pd.DataFrame(
        {name: np.broadcast_to(values, early.shape).ravel() for name, values in columns.items()}
    )
    return frame.assign(segment=opening.segment)


@table(applies=_has_options)
def option_exercise(result: Result) -> pd.DataFrame:
    """Whether each call, prepayment or extension is exercised, and the month in which its asset ends."""
    frames = []
    for _, method, value in result.deterministic():
        opening = method.segment.investments.opening
        frames += [
            _exercise_rows(opening, leg, method.case(value)) for leg in opening.legs if leg.key.optional
        ]
    return stacked(
        frames, ["segment", "scenario", "asset_id", "option", "book_value", "exercised", "last_month"]
    )
