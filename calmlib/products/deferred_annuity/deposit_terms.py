"""A deferred annuity plan's renewals, and the terms of the liability that they allow (SOP 2320.22-.27)."""

from functools import cached_property

import numpy as np

from calmlib.core.scenario import MOST_YEARS
from calmlib.io.reading.dates import months_from
from calmlib.market.case import Alternative
from calmlib.products.shared.accounts import AccountBlock

_NEVER = 24 * MOST_YEARS  # a month after every projection's end


class DepositTerms:
    """Times are by policy, in months from the valuation date. The plan's policies form one band."""

    tested, bands = True, ("all",)

    def __init__(self, block: AccountBlock) -> None:
        self.block, self.period = block, 12 * block.plan.period
        self.name, self.band = f"renewals taken in, plan {block.name}", np.zeros(len(block.policies), int)

    @cached_property
    def coming(self) -> np.ndarray:
        """The months to the next renewal. A date counts as the start of its month, or of the next month if it
        is a month's last day."""
        policies = self.block.policies
        dates, months = policies["renewal_date"], -policies["elapsed"] % self.period
        given = ~np.isnat(dates)
        day_after = dates[given] + np.timedelta64(1, "D")
        months[given] = months_from(self.block.basis.valuation_date, day_after) - 1
        return months

    @property
    def limited(self) -> bool:
        """Whether a `step` limits the change in the rate, which constrains every renewal (SOP 2320.18)."""
        renewal = self.block.plan.renewal
        return renewal is not None and renewal.step is not None and bool(self.block.basis.rules.margins)

    @property
    def constrained(self) -> bool:
        """Whether anything binds the insurer at a renewal, so that the term may take renewals in."""
        return self.block.plan.renewal is not None and (self.block.has_guarantees or self.limited)

    @cached_property
    def first_unconstrained(self) -> np.ndarray:
        """The first renewal at which no minimum rate, `step` or guaranteed annuity binds the insurer."""
        plan, first = self.block.plan, self.coming
        if not self.constrained:
            return first
        if plan.annuitization or self.limited or not plan.renewal.minimum_years:
            return np.full(len(first), _NEVER)
        bound = 12 * plan.renewal.minimum_years - self.block.policies["elapsed"] - first
        return first + self.period * np.maximum(-(-bound // self.period), 0)

    def cut_short(self) -> bool:
        """Whether the first renewal without constraint comes before some policy matures."""
        return bool((self.first_unconstrained < self.block.cover()).any())

    def term_ends(self, taken: int) -> np.ndarray:
        """The end of the term if it includes up to `taken` renewals. An annuity may run past maturity."""
        last = np.minimum(self.coming + self.period * taken, self.first_unconstrained)
        return np.minimum(last, np.minimum(self.block.cover(), self.block.arranged.insured.months))

    def terms(self) -> dict[int, Alternative]:
        """The terms to test: to each renewal up to the first unconstrained one. Ties go to the shorter."""
        most = (self.term_ends(MOST_YEARS) - self.term_ends(0)).max() / self.period
        return {0: Alternative(self.name, tuple(range(int(np.ceil(most)) + 1)), thorough=True)}
