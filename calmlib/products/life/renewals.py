"""A life plan's renewals: their premiums, their shock lapses and the term of the liability."""

import numpy as np

from calmlib.core import decrements
from calmlib.core.arrays import continued, vector
from calmlib.core.projection import Rates
from calmlib.core.scenario import MOST_YEARS
from calmlib.io.paths import Keys
from calmlib.io.schema.keyed import RateTable
from calmlib.market.case import Alternative, Case
from calmlib.products.life import renewal_month as renewals
from calmlib.products.schema.term import Renewal
from calmlib.products.shared.block import Block
from calmlib.products.shared.directed import DirectedRates
from calmlib.products.shared.keyed import Years, during
from calmlib.products.shared.lapse import assumed_lapses, band_names, band_of
from calmlib.runtime.precision import Array, xp

_YEARS = np.arange(MOST_YEARS)  # policy years, from 0


def _shock(direction: Array, whole: Array, annual: Array, margin: Array, may_lapse_next: Array) -> Array:
    signed = margin * decrements.short_of_certain(whole, direction)
    return renewals.shock(whole, annual, signed) * may_lapse_next


class Renewals:
    def __init__(self, block: Block, renewal: Renewal) -> None:
        self.block, self.renewal = block, renewal
        self.band = band_of(block.policies["issue_age"], renewal.age_bands)
        self.bands = band_names(renewal.age_bands)
        self.tested = renewal.liability_term == "tested"
        self.first_unconstrained = renewal.first_unconstrained or 2 * MOST_YEARS

    def needs(self, keys: Keys, source: RateTable, months: np.ndarray) -> Years:
        """A renewal's premium is read in the policy year after it, and its lapse rate in the year before."""
        policies, every = self.block.policies, self.renewal.every
        years, ending = during(policies, source, months), np.maximum(policies["elapsed"] - 1, 0) // 12
        if keys == ("renewal", "premium"):
            return Years(ending + 1, years.last, every)
        if keys == ("renewal", "lapse"):  # anti-selection builds up over past renewals too
            return Years(ending * (not self.renewal.anti_selection), years.last - 1, every, every - 1)
        return years._replace(first=ending) if keys == ("lapse",) else years

    def _by_renewal(self, values: list[Array], years: np.ndarray) -> Array:
        """From a list by renewal: the value of the latest one in each policy year."""
        return continued(values, MOST_YEARS + 1)[np.maximum(years // self.renewal.every - 1, 0)]

    def term_ends(self, taken: int) -> np.ndarray:
        """By policy, the months to the end of the term if the term includes up to `taken` renewals."""
        elapsed, every = self.block.policies["elapsed"], self.renewal.every
        coming = renewals.next_renewal(elapsed, every)
        last = np.clip(self.first_unconstrained, coming, coming + taken)
        return np.minimum(12 * every * last - elapsed, self.block.arranged.months)

    def cut_short(self) -> bool:
        """Whether the first renewal without constraint comes before the end of some policy's cover."""
        return bool((self.term_ends(MOST_YEARS) < self.block.arranged.months).any())

    def term_name(self, band: int) -> str:
        ages = f", ages {self.bands[band]}" if self.renewal.age_bands else ""
        return f"renewals taken in, plan {self.block.name}{ages}"

    def terms(self) -> dict[int, Alternative]:
        """The terms to test, by band: to each renewal up to the first unconstrained one (SOP 2320.25).

        A tie goes to the shorter term.
        """
        most = np.ceil((self.term_ends(MOST_YEARS) - self.term_ends(0)) / (12 * self.renewal.every))
        return {
            band: Alternative(
                self.term_name(band),
                tuple(range(int(most[self.band == band].max()) + 1)),
                True,
                self.bands[band],
            )
            for band in (np.unique(self.band).tolist() if self.tested else ())
        }

    def _taken(self, case: Case) -> np.ndarray:
        """By rate class, the number of renewals that the term of the liability includes."""
        bands = self.block.arranged.classes["term_band"]
        if not self.tested:
            return np.full(len(bands), MOST_YEARS, np.int32)
        present, place = np.unique(bands, return_inverse=True)
        return np.array([case.choices.shared[self.term_name(band)] for band in present], np.int32)[place]

    def premium_rates(self) -> Array:
        """The premium per unit of amount that was set at the latest renewal, [policy years, classes]."""
        given, by_year = self.renewal.premium, self.block.by_policy_year
        if isinstance(given, RateTable):
            return by_year(given)[_YEARS - _YEARS % self.renewal.every] / 1000
        return by_year(self._by_renewal(given or [], _YEARS)) / 1000

    def rates(self, case: Case, surrender_values: Array) -> Rates:
        renewal = self.renewal
        constant = {
            "renewal_every": np.int32(renewal.every),
            "first_unconstrained": np.int32(self.first_unconstrained),
            "renewals_taken": self._taken(case),
        }
        if renewal.premium is None:
            return Rates({}, {}, {}, constant)
        constant["renewal_fee"] = vector(renewal.fee)
        premiums = self.premium_rates()
        may_leave = decrements.may_lapse(premiums + constant["renewal_fee"], surrender_values)
        by_year = {"renewal_premium": premiums, "renewed_may_leave": vector(may_leave)}
        return Rates(self.block.flat_extras(), by_year, {}, constant)

    @property
    def whole_lapse(self) -> Array:
        """[policy years, classes]: the lapse rate of each year that ends in a renewal, or else 0."""
        ends_in_renewal = (_YEARS + 1) % self.renewal.every == 0
        given = self.renewal.lapse
        rates = given if isinstance(given, RateTable) else self._by_renewal(given, _YEARS + 1)
        return assumed_lapses(self.block, rates) * ends_in_renewal[:, None]

    def lapses_within_cover(self) -> Array:
        """As `whole_lapse`, but 0 for the renewals that no policy's cover goes past."""
        end = (self.block.policies["elapsed"] + self.block.arranged.months).max()
        return self.whole_lapse * (end > 12 * (_YEARS + 1))[:, None]

    def under_ordinary(self) -> bool:
        """Whether a lapse rate at renewal is given, but is less than the plan's ordinary one."""
        whole = self.whole_lapse
        return bool(((whole > 0) & (whole < assumed_lapses(self.block))).any())

    def shocks(self, case: Case, annual: Array, may_lapse: Array) -> DirectedRates:
        """Shock lapses as each policy year starts, with the margin in the direction of the year before."""
        block = self.block

        def made() -> DirectedRates:
            margin = vector(case.margin("lapse", block.plan.margins.lapse))
            given = self.whole_lapse, annual, margin, xp.roll(may_lapse, -1, 0)
            return DirectedRates(block.basis.store, _shock, given, block.arranged.classes["band"], lag=1)

        return block.by_margin("lapse", case, made, "at renewal")
