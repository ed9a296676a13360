"""The mortality of those who stay after each renewal, past ones included (SOP 2350.27-.30)."""

from dataclasses import replace

import numpy as np

from calmlib.core.arrays import continued, padded, size_for
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults, InputError
from calmlib.io.paths import fingerprint
from calmlib.io.schema.keyed import RateTable
from calmlib.products.life import renewal_month as renewals
from calmlib.products.mortality.lives import Insured, read_tables, table_numbers
from calmlib.products.schema.term import AntiSelection, Renewal
from calmlib.products.shared import keyed
from calmlib.products.shared.block import Block
from calmlib.products.shared.layout import distinct
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array, compiled

_YEARS = np.arange(MOST_YEARS)  # policy years, from 0
_OF_A_LIFE = ("plan", "age", "issue_age", "duration", "sex")  # the keys on which similar lives agree
_weights = compiled(renewals.selective_weight)


@compiled
def _raised(table: Array, year: Array, cohort: Array, weights: Array, select: Array, since: Array) -> Array:
    years = jnp.minimum(year + jnp.arange(len(table))[:, None], MOST_YEARS - 1)
    return jnp.where(table < 1, table * renewals.deterioration(weights, select, since)[years, cohort], 1.0)


class Persisters:
    def __init__(self, block: Block, renewal: Renewal, months: np.ndarray) -> None:
        assert renewal.anti_selection
        self.block, self.renewal = block, renewal
        self.selection: AntiSelection = renewal.anti_selection
        self.last_year = (block.policies["elapsed"] + months - 1) // 12
        count = size_for(int(self.last_year.max()) // renewal.every, 4)
        self.starts = renewal.every * np.arange(1, count + 1)  # the policy year that each renewal starts
        self.since = _YEARS - self.starts[:, None]

    def check(self) -> None:
        if isinstance(self.renewal.lapse, RateTable):
            table = keyed.read(self.block.basis, self.renewal.lapse)
            for key in (key for key in table.keys if key not in _OF_A_LIFE):
                raise InputError(
                    f"{table.label}: with anti_selection, renewal lapses may vary by "
                    f"{', '.join(_OF_A_LIFE)}, but not by {key}. Give each {key} a plan of its own."
                )
            if (table.rates * (self.renewal.lapse.multiplier or 1) >= 1).any():
                raise InputError(f"{table.label}: anti_selection needs lapses at renewal under 100%.")
        self.select_ratios()

    @property
    def _apart(self) -> list[np.ndarray]:
        """The attributes of a life by which a table of renewal lapses may vary."""
        policies = self.block.policies
        return (
            []
            if isinstance(self.renewal.lapse, list)
            else [policies["issue_age"], policies.equal("sex", "F")]
        )

    def _whole_lapse(self, cohort: np.ndarray, count: int) -> Array:
        """The total lapse rates at renewal, [renewals, `count` cohorts], given each policy's `cohort`."""
        if isinstance(self.renewal.lapse, list):
            return continued(self.renewal.lapse, len(self.starts))[:, None]
        policy = np.zeros(count, int)
        policy[cohort] = np.arange(len(cohort))
        return self.block.keyed.by_policy(self.renewal.lapse, self.starts[:, None] - 1)[:, policy]

    def select_ratios(self) -> tuple[np.ndarray, Array]:
        """Each policy's cohort, and q_select / q, [renewals, policy years, cohorts]."""
        block, given = self.block, self.selection.select_ratio
        if given is not None:
            cohort = distinct([self.last_year, *self._apart])[0]
            return cohort, continued(given, MOST_YEARS)[self.since.clip(0), None]
        key = (Persisters, block.policies, fingerprint(block.plan, numbers=False))
        return block.basis.store.keep(key, lambda _: self._from_tables())

    def _from_tables(self) -> tuple[np.ndarray, np.ndarray]:
        policies, faults = self.block.policies, Faults()
        tables = read_tables(self.block.basis, self.block.plan.mortality)
        number = table_numbers(policies, tables)
        listed, issue_age = list(tables.values()), policies["issue_age"]
        for table in (listed[n] for n in np.unique(number) if not listed[n].select_years):
            raise InputError(
                f"plans.{self.block.name}.renewal.anti_selection: {table.name} has no select rates, so "
                "nobody would be healthier than the rest. Give select_ratio, or use a select table."
            )
        cohort, first = distinct([number, issue_age, *self._apart])
        ratios = np.ones((*self.since.shape, len(first)))
        lacking = np.zeros((len(self.starts), len(first)), bool)
        for column, policy in enumerate(first):
            table, age = listed[number[policy]], issue_age[policy]
            q, fresh = table.rates(age, MOST_YEARS), table.rates(age + self.starts, MOST_YEARS)
            lacking[:, column] = np.isnan(fresh).any(1)
            fresh = np.take_along_axis(fresh, self.since.clip(0), 1)
            np.divide(fresh, q, out=ratios[..., column], where=(q > 0) & ~np.isnan(fresh))
        unknown = lacking[:, cohort] & (self.starts[:, None] <= self.last_year)

        def why(row: int) -> str:
            return (
                f"renews at age {issue_age[row] + self.starts[unknown[:, row].argmax()]}, for which "
                f"{listed[number[row]].name} has no select rates. Give anti_selection.select_ratio."
            )

        policies.refuse(faults, unknown.any(0), "issue_age", why)
        faults.raise_any()
        return cohort, padded(ratios, size_for(len(first), 64), 2, "edge")

    def of(self, insured: "Insured") -> "Insured":
        """The same lives with mortality raised by anti-selection, based on lapse rates without margin."""
        selection, underlying = self.selection, self.selection.underlying
        if underlying is None:
            by_year = self.block.by_policy_year(self.block.plan.lapse)
            underlying = by_year[self.starts.clip(max=MOST_YEARS) - 1, :1]
        by_policy, select = self.select_ratios()
        year, cohort = np.zeros((2, insured.lives.table.shape[1]), int)
        year[insured.life], cohort[insured.life] = self.block.policies["elapsed"] // 12, by_policy
        renews = np.zeros((len(self.starts), size_for(by_policy.max() + 1, 64)))
        renews[:, by_policy] = self.starts[:, None] <= self.last_year
        whole = self._whole_lapse(by_policy, renews.shape[1])
        weights = _weights(whole, underlying, selection.selective, selection.method == "dukes_macdonald")
        table = _raised(insured.lives.table, year, cohort, weights * renews, select, self.since >= 0)
        return replace(insured, lives=insured.lives._replace(table=table))
