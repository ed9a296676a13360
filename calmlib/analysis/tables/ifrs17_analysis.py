"""Tables that explain a close under IFRS 17: its contracts, its risks, and the bridge from CALM."""

import numpy as np
import pandas as pd

from calmlib.analysis.ifrs17 import martingale, risks
from calmlib.analysis.ifrs17.bridge import bridge
from calmlib.analysis.ifrs17.groups import closings, methods_of
from calmlib.analysis.tables import stacked, table
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result, Valuation


def _has_policies(model: Model) -> bool:
    return bool(model.data.policies)


@table(applies=_has_policies)
def ifrs17_contracts(result: Result) -> pd.DataFrame:
    """Each policy's group, whether it is `new` in the period, and its fulfilment cash flows.

    They are before reinsurance, and without the time value of any interest guarantee.
    """
    frames = []
    for segment, read in result.model.data.policies.items():
        method, closing = methods_of(result.model)[segment], closings(result)[segment]
        policies, amounts = method.policy_groups(closing.choices), np.zeros((2, len(read)))
        for block in method.book.blocks:
            curves = method.portfolios.curves(method.book.portfolio_of[block.name])
            rows = block.policies.rows
            amounts[:, rows] = policies.values(block, curves, closing.policy_groups[rows])
        group = pd.Series(list(closing.groups)).array.take(closing.policy_groups)
        own = read.frame[["policy_id", "plan"]].astype(str).assign(segment=segment, group=group)
        frames.append(
            own.assign(new=closing.policy_new, present_value=amounts[0], risk_adjustment=amounts[1])
        )
    return stacked(
        frames, ["policy_id", "segment", "plan", "group", "new", "present_value", "risk_adjustment"]
    )


def _runs(signs: np.ndarray, years: np.ndarray) -> str:
    """Directions by policy year, such as `down to year 8, then up`."""
    turns = years[:-1][np.diff(signs[years]) != 0]
    words = [f"{'up' if signs[year] > 0 else 'down'} to year {year + 1}" for year in turns]
    return ", ".join([*words, f"{'then ' * bool(words)}{'up' if signs[years[-1]] > 0 else 'down'}"])


@table(applies=_has_policies)
def ifrs17_directions(result: Result) -> pd.DataFrame:
    """The direction of each margin in the risk adjustment, and the projection's other choices."""
    rows = []
    for segment, closing in closings(result).items():
        book = methods_of(result.model)[segment].book
        for portfolio, choices in closing.choices.items():
            own = {x: str(option) for x, option in choices.shared.items() if not x.startswith("improvement")}
            for name, (bands, years) in book.lapse_years(portfolio).items():
                for band, signs in zip(bands, choices.by_scenario[name][0], strict=True):
                    own[name + f", ages {band}" * (len(bands) > 1)] = _runs(signs, years)
            rows += [(segment, portfolio, *choice) for choice in own.items()]
    return pd.DataFrame(rows, columns=["segment", "portfolio", "choice", "option"])


@table()
def ifrs17_sensitivities(result: Result) -> pd.DataFrame:
    """The effect of each of `ifrs17.sensitivities`, from measuring the period again (paragraph 128).

    The assets don't move. Imported flows change only with `rates`. Each change comes after first recognition.
    """
    columns = ["risk", "change", "basis", "fulfilment_cash_flows", "csm", "profit", "equity"]
    return pd.DataFrame(risks.sensitivities(result), columns=columns)


def _has_volatilities(model: Model) -> bool:
    return bool(model.spec.ifrs17 and model.spec.ifrs17.risk_adjustment.volatilities and _has_policies(model))


@table(applies=_has_volatilities)
def ifrs17_confidence(result: Result) -> pd.DataFrame:
    """The confidence `level` of the policies' risk adjustment (paragraph 119), from the gradients.

    `deviation` is that of their present value. `revalued` is its rise at the errors that should use up the
    risk adjustment, and `revalued_level` the level that this rise implies.
    """
    return pd.DataFrame(risks.confidence(result), columns=risks.Confidence._fields)


def _has_scenarios(model: Model) -> bool:
    rates = model.spec.ifrs17 and model.spec.ifrs17.risk_neutral.rates
    return bool(martingale.indices_of(model) or (rates and martingale.with_interest_guarantees(model)))


@table(solved=False, applies=_has_scenarios)
def ifrs17_martingale(valuation: Valuation) -> pd.DataFrame:
    """The mean discounted value of 1 invested in each asset, over the risk-neutral scenarios.

    It should be 1, and passes if it is within four standard errors.
    """
    return pd.DataFrame(martingale.martingale_tests(valuation.model), columns=martingale.Test._fields)


@table(applies=lambda model: bool(model.spec.ifrs17 and model.spec.ifrs17.bridge))
def ifrs17_bridge(result: Result) -> pd.DataFrame:
    """From the liability under the rule set `ifrs17.bridge` to that under IFRS 17, net of reinsurance.

    Each `amount` is the change that one cause makes, and `liability` is the total after it.
    """
    return pd.DataFrame(bridge(result), columns=["segment", "cause", "amount", "liability"])


LISTED = [
    *(ifrs17_contracts, ifrs17_directions, ifrs17_sensitivities),
    *(ifrs17_confidence, ifrs17_martingale, ifrs17_bridge),
]
