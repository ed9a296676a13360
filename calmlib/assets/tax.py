"""A segment's tax position, arranged as the arrays that the roll-forward takes (SOP 2320.42-48)."""

from collections.abc import Callable

import numpy as np

from calmlib.assets.fixed_income.book import written_off
from calmlib.assets.holdings import OpeningAssets
from calmlib.assets.policy_side import PolicySide
from calmlib.assets.schema import tax as schema
from calmlib.core.arrays import continued, padded, vector
from calmlib.core.items import Items
from calmlib.core.projection import Flows
from calmlib.core.scenario import YEARS
from calmlib.core.tax import Ledger, Tax
from calmlib.market.case import Case
from calmlib.runtime.precision import Array

_UNLIMITED = 1e30


def prospective(flows: Array, interest: Array) -> Array:
    """At each anniversary, the present value of the future monthly `flows`. Year 0 includes month 0."""
    count = flows.shape[1] // 12
    by_year = flows[:, 1:].reshape(len(flows), count, 12) @ (1 + interest) ** -(np.arange(1, 13) / 12)
    ahead = np.arange(count)[:, None] - np.arange(count + 1)
    later = by_year @ ((ahead >= 0) * (1 + interest) ** -(1.0 * ahead.clip(0)))
    return later + flows[:, :1] * (np.arange(count + 1) == 0)


class Taxation:
    def __init__(self, given: schema.Tax, spot: Array, opening: OpeningAssets) -> None:
        self.given, self.spot, self.opening = given, spot, opening

    @property
    def bases(self) -> dict[str, schema.TaxReserves]:
        """The tax reserves that aren't simply the liability, by their keys."""
        return {
            key: basis for key in ("reserves", "pre_1996", "post_1995") if (basis := getattr(self.given, key))
        }

    @property
    def follows_flows(self) -> bool:
        """Whether any tax reserve is calculated from the policy cash flows."""
        return any(
            x.amounts is None or getattr(x, "liability_interest", None) is not None
            for x in self.bases.values()
        )

    def _flows(self, key: str, policies: PolicySide, case: Case, known: dict[str, Flows]) -> Flows:
        if key not in known:
            if key == "post_1995":
                whole, old = (self._flows(part, policies, case, known) for part in ("reserves", "pre_1996"))
                known[key] = Flows(*(a - b for a, b in zip(whole, old, strict=True)))
            else:
                known[key] = policies.flows_before_loans(case, before_1996=key == "pre_1996")
        return known[key]

    def reserves(self, policies: PolicySide, case: Case, years: int) -> Array:
        """The tax reserves [scenarios, anniversaries]. If some tax reserves equal the liability, this is the
        excess of the total over the liability."""
        found, known = np.zeros((len(case.scenarios), years + 1)), dict[str, Flows]()

        def valued(flows: Array, interest: Array) -> Array:
            return prospective(padded(flows[:, : 12 * years + 1], 12 * years + 1, 1), interest)

        for key, basis in self.bases.items():
            if basis.amounts is not None:
                found = found + self.spot * continued(basis.amounts, years + 1)
            else:
                premiums, benefits, expenses = self._flows(key, policies, case, known)
                outgo = benefits + basis.expenses * expenses - basis.premium_share * premiums
                found = found + valued(outgo, basis.interest)
            if (interest := getattr(basis, "liability_interest", None)) is not None:
                found = found - valued(self._flows(key, policies, case, known).net, interest)
        return found

    def _gaps(self) -> Array:
        """Tax value less book value, [years, lots]. An asset's difference runs off evenly to maturity."""
        opening = self.opening
        rows, none = opening.rows, np.zeros(len(opening.pools))
        gaps = (rows["tax_value"].astype(float) - rows["book"].astype(float)).fillna(0).to_numpy()
        if not gaps.any():
            return np.zeros((len(YEARS), len(none)))
        left = written_off(gaps, rows["months"].to_numpy(float), len(YEARS) - 1).T
        return vector([opening.by_lot(amounts) if amounts.any() else none for amounts in left])

    def _exempt(self, by_item: Callable[..., Items]) -> tuple[Items, Items]:
        """The exempt shares of income and of gains. A bond has one share for both, since its cash flows
        include the repayment of principal."""
        given = self.given
        income = by_item(lambda item: given.exempt_income.get(item.asset_class, 0.0))
        gains = by_item(lambda item: given.exempt_gains.get(item.asset_class, 0.0))
        return income, income._replace(shares=gains.shares)

    def pack(self, by_item: Callable[..., Items]) -> Tax:
        given, count = self.given, len(YEARS)
        losses, alternative = given.losses, given.alternative_tax

        def on_capital(tax: schema.CapitalTax | schema.AlternativeTax | None) -> Array:
            return np.zeros(count) if tax is None else tax.capital * continued(tax.rate, count)

        spans = (
            losses and losses.carry_forward,
            losses and losses.carry_back,
            alternative and alternative.carry_forward,
        )
        exempt_income, exempt_gains = self._exempt(by_item)
        return Tax(
            rate=continued(given.rate, count),
            permanent=self.spot * continued(given.permanent, count),
            recoverable=self.spot * continued(losses.recoverable, count)
            if losses
            else np.full(count, _UNLIMITED),
            capital_tax=on_capital(given.capital_tax),
            alternative_tax=on_capital(alternative),
            gap=self._gaps(),
            exempt_income=exempt_income,
            exempt_gains=exempt_gains,
            ledger=Ledger(*(np.zeros(span or 0) for span in spans)),
            follows=vector(not (given.reserves or (given.pre_1996 and given.post_1995))),
            carves_out=np.bool_(given.carve_out),
            recorded=None if given.future_tax_asset is None else vector(self.spot * given.future_tax_asset),
        )
