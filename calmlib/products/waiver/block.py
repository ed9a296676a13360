"""The block of a waiver of premium plan, which uses the monthly calculation of disability income."""

from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.core.arrays import linear, padded, size_for
from calmlib.core.projection import Rates, merged
from calmlib.errors import Faults
from calmlib.io.table import Table
from calmlib.market.case import Case
from calmlib.products.disability.block import DisabilityBlock
from calmlib.products.mortality.lives import Insured
from calmlib.products.shared.block import Block
from calmlib.products.shared.blocks import blocks_for
from calmlib.products.shared.description import Description
from calmlib.products.shared.due import DueBlock
from calmlib.runtime.precision import Array, namespace, under_jax


class Covered(NamedTuple):
    """The rows of another block whose premiums are waived, each beside the position of its rider."""

    block: Block
    rows: np.ndarray
    riders: np.ndarray


def _owners(table: Table) -> np.ndarray:
    """By row, a number that the coverages of one policy share."""
    frame = table.frame
    return pd.factorize(frame["rider_of"].fillna(frame["policy_id"]))[0]


def _by_rider(riders: np.ndarray, count: int, premiums: Array) -> Array:
    """Total the columns of `premiums` by the rider that covers each."""
    if under_jax(premiums):
        return namespace(premiums).zeros((len(premiums), count)).at[:, riders].add(premiums)
    return np.stack([np.bincount(riders, row, count) for row in premiums])


def _share_due(block: Block, rows: np.ndarray, months: np.ndarray) -> np.ndarray:
    """[times, rows]: the share of a year's premium that falls due some `months` from now."""
    elapsed, frequency = (block.policies[name][rows] for name in ("elapsed", "frequency"))
    return ((elapsed + block.premium_shift[rows] + months) * frequency % 12 == 0) / frequency


class WaiverBlock(DisabilityBlock):
    """The benefit is the premiums of the policy's other coverages or, without any, the rider's `amount`."""

    linear = False  # its benefit comes from other rows
    plan: Any

    @cached_property
    def covered(self) -> list[Covered]:
        table = self.policies.table
        if "rider_of" not in table.given:
            return []
        owners = self.basis.store.keep((_owners, id(table)), lambda _: _owners(table))
        riders = pd.DataFrame({"owner": owners[self.policies.rows], "rider": np.arange(len(self.policies))})
        found = []
        for block in blocks_for(self.basis, table):
            if block.plan.kind != self.kind:
                rows = pd.DataFrame(
                    {"owner": owners[block.policies.rows], "row": np.arange(len(block.policies))}
                )
                if len(pairs := rows.merge(riders)):
                    found.append(Covered(block, pairs["row"].to_numpy(), pairs["rider"].to_numpy()))
        return found

    @cached_property
    def alone(self) -> np.ndarray:
        """The rows that have no other coverage in the file."""
        return ~np.isin(np.arange(len(self.policies)), [n for part in self.covered for n in part.riders])

    @cached_property
    def out_of_step(self) -> np.ndarray:
        """The rows that waive premiums which change, or fall due, on dates other than their own."""
        own, apart = self.policies, np.zeros(len(self.policies), bool)
        for block, rows, riders in self.covered:
            differs = (block.policies["elapsed"][rows] - own["elapsed"][riders]) % 12 != 0
            differs |= block.policies["frequency"][rows] != own["frequency"][riders]
            differs |= block.premium_shift[rows] != self.premium_shift[riders]
            apart[riders[differs]] = True
        return apart

    def describe(self, insured: Insured, faults: Faults) -> Description:
        why = (
            f"leaves plan {self.name} nothing to waive. Give the premiums of a year that it waives as its "
            "amount, or make it a rider of its policy, with `rider_of` or an id from several columns."
        )
        self.policies.refuse(faults, self.alone & (self.policies["amount"] == 0), "amount", why)
        described = super().describe(insured, faults)
        described.member["rider"] = np.arange(len(self.policies))
        apart = self.out_of_step  # each has twelve more columns of `waived`, after every rider's first
        described.member["by_month"] = apart * (len(apart) + 12 * (apart.cumsum() - 1))
        return described

    def claims(self) -> np.ndarray:
        """The rider pays nothing when its policy has a death claim."""
        return np.zeros(len(self.policies))

    def _premiums(self, among: np.ndarray, month: int, due: bool = False) -> Array:
        """[policy years from now, the riders in `among`]: the yearly premiums in that month of each year.

        With `due`, it is the part of them that falls due as the month starts.
        """
        policies, years = self.policies, np.arange(self.years + 1)[:, None]
        months = np.maximum(12 * years + month - policies["elapsed"][among] % 12, 0)
        total = np.tile((policies["amount"] * self.alone)[among], (len(years), 1)).astype(float)
        places = among.cumsum() - 1
        for block, rows, riders in self.covered:
            if (chosen := among[riders]).any() and not isinstance(block, DueBlock):
                place = places[riders[chosen]]
                premiums = block.premiums_ahead(rows[chosen], months[:, place])
                if due:
                    premiums = premiums * _share_due(block, rows[chosen], months[:, place])
                total = total + linear(
                    partial(_by_rider, place, int(among.sum())), itemgetter(np.s_[:, place]), premiums
                )
        return total

    @cached_property
    def waived(self) -> Array:
        """[policy years from now, columns]: the premiums that are waived.

        The first columns give the yearly premiums by rider, as each of its years starts. Each rider that is
        `out_of_step` then has a column for each month of its year, with the premiums that fall due in it.
        """
        total = self._premiums(np.ones(len(self.policies), bool), 0)
        if self.out_of_step.any():
            later = [self._premiums(self.out_of_step, month, due=True) for month in range(12)]
            xp = namespace(total, later)
            total = xp.concatenate([total, xp.stack(later, 2).reshape(len(total), -1)], 1)
        return padded(total, size_for(total.shape[1], 32), 1)

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        shared, own = super().rates(case)
        return merged(shared, Rates({}, {}, {}, {"waived": self.waived})), own
