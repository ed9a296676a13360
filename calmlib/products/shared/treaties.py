"""A block's reinsurance treaties, prepared for the monthly calculation."""

from typing import Any

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.projection import Product, Rates
from calmlib.core.reinsurance import EXCESS, Form, reinsured
from calmlib.products.schema.reinsurance import Treaty
from calmlib.products.shared.policies import Policies
from calmlib.runtime.precision import Array


def treaties_of(plan: Any) -> dict[Any, Treaty]:
    """The plan's assumed and ceded treaties, in the order in which they apply."""
    sides = {"assumed": getattr(plan, "assumed", None), "ceded": getattr(plan, "reinsurance", None)}
    return {side: treaty for side, treaty in sides.items() if treaty}


def shares(plan: Any, gross: bool) -> dict[str, Array]:
    """Each treaty's share, as constants of `Rates`. `gross` of reinsurance, the share ceded is zero."""
    sides = treaties_of(plan).items()
    return {f"{side} share": vector(0.0 if gross and side == "ceded" else x.share) for side, x in sides}


def treaty_rates(block: Any) -> Rates:
    """The allowances and premium rates of a block's treaties, which no margin or scenario changes."""
    by_life, by_year = {}, {}
    for side, treaty in treaties_of(block.plan).items():
        by_year[f"{side} allowance"] = block.by_policy_year(treaty.allowance)
        if treaty.premium is not None:
            by_life[f"{side} rate"] = block.standard_mortality.table_rates(block.years)
            by_year[f"{side} scale"] = block.by_policy_year(treaty.premium)
        elif treaty.rates is not None:
            by_life[f"{side} rate"] = block.standard_mortality.ratings(block.years)
            by_year[f"{side} scale"] = block.by_policy_year(treaty.rates) / 12_000
        by_life |= block.flat_extras() if treaty.kind == "yrt" else {}
    return Rates(by_life, by_year, {}, {})


def over_retention(treaty: Treaty, policies: Policies) -> np.ndarray:
    """The share of each policy that is subject to the treaty. It stays the same for the policy's life."""
    if not treaty.retention:
        return np.ones(len(policies))
    return 1 - treaty.retention / np.maximum(policies["amount"], treaty.retention)


def assumed_share(treaty: Treaty, policies: Policies) -> np.ndarray:
    """The reinsurer's share of each policy's cash value."""
    return treaty.share * over_retention(treaty, policies) * (treaty.kind == "coinsurance")


def excess_sizes(plan: Any, policies: Policies, size: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        EXCESS + name: values * over_retention(treaty, policies)
        for treaty in treaties_of(plan).values()
        if treaty.retention
        for name, values in size.items()
    }


def with_treaties(plan: Any, product: Product) -> Product:
    for side, treaty in treaties_of(plan).items():
        product = reinsured(product, Form(side, treaty.kind == "yrt", treaty.retention > 0))
    return product
