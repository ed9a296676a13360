"""A valuation's basis: the assumptions, margins and shocks from which policy cash flows are projected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from calmlib.assets.schema.classes import AssetClass
from calmlib.io.paths import Keys
from calmlib.io.store import Store
from calmlib.products.own.register import OwnProducts
from calmlib.products.shocked import ActiveShocks
from calmlib.rules.rule_sets import RuleSet
from calmlib.runtime.precision import Array


@dataclass(frozen=True, eq=False)
class Basis:
    """The assumptions, margins and shocks that the products are given.

    The numbers may be JAX tracers, which is how calmlib finds the gradient with respect to each assumption.
    Code that builds arrays from a basis must therefore never call `float` on an assumption or branch on one.
    """

    valuation_date: date
    plans: Mapping[str, Any]  # by name, each with its shocked assumptions and the sizes of its margins
    shocks: ActiveShocks  # those that reach the segment. The lasting ones are in `plans` already
    asset_classes: Mapping[str, AssetClass]  # for the funds that policyholders hold
    rules: RuleSet
    margins: frozenset[str]  # the risks that take a margin
    store: Store  # for the tables of rates that the plans name
    changed: Mapping[Keys, Array]  # rates that override the ones read from those tables
    insist: Sequence[str]  # the keys whose implausible values the user has confirmed
    policy_columns: Sequence[str]  # the policy files' columns, which a table of rates may use as keys
    blocks: Mapping[str, Any]  # by kind of plan, the class of its block
    own_products: OwnProducts
    added_improvement: float = 0.0  # a further yearly fall in mortality after the valuation date (VM-22 7.C)
    # By plan, the share of its expenses that counts, for a product whose own formulas give them.
    expense_shares: Mapping[str, Array] = field(default_factory=dict)
    # By plan, a shock to today's value of its chosen funds, where it has been given no `non_debt` to shock.
    fund_changes: Mapping[str, Array] = field(default_factory=dict)
    # The tables of rates that have been read for its plans, each with its setting, by that setting's `id`.
    tables: dict[int, tuple[Any, Any]] = field(default_factory=dict, init=False, repr=False)

    @property
    def numbers(self) -> dict[Keys, Array]:
        """The assumptions that come from files."""
        return self.store.numbers_with(self.changed)
