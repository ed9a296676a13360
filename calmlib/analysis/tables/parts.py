"""Tables of the parts of the liability that are shown apart: claims, maturities and policy loans."""

import numpy as np
import pandas as pd

from calmlib.analysis.allocation.parts import allocators
from calmlib.analysis.tables import stacked, table
from calmlib.methods.calm.method import Calm
from calmlib.products.shared import loans
from calmlib.products.shared.blocks import by_plan
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

PARTS = ("future_cash_flows", "pending_claims", "maturities_due", "ibnr")


def _has_amounts_due(model: Model) -> bool:
    methods = map(model.method, model.spec.segments)
    return any(isinstance(v, Calm) and (v.segment.business.due or v.segment.business.ibnr) for v in methods)


@table(applies=_has_amounts_due)
def liability_parts(result: Result) -> pd.DataFrame:
    """Each segment's reported liability, split into future cash flows and amounts that are due at once.

    The amounts due are pending claims, the benefits of cover that ends at month 0, and claims incurred but
    not reported (`ibnr`, with its margin). All are net of reinsurance.
    """
    found = []
    for name, adopted in result.adopted.items():
        method, amounts, rows = result.model.method(name), dict.fromkeys(PARTS, 0.0), dict.fromkeys(PARTS, 0)
        if read := result.model.data.policies.get(name):
            rows["future_cash_flows"] = int(read.row_counts.sum())
        if isinstance(method, Calm):
            spot = float(result.model.spot_of(name))
            amounts["ibnr"] = spot * float(method.segment.business.unreported(result.model.margins))
            for block in method.segment.business.due:
                part = "maturities_due" if block.policies.ending else "pending_claims"
                amounts[part] += spot * float(block.amounts().sum())
                rows[part] += (count := int(block.policies.row_counts().sum()))
                rows["future_cash_flows"] -= count
        amounts["future_cash_flows"] = adopted.reported - sum(amounts.values())
        found += [(name, part, rows[part], amounts[part]) for part in PARTS]
    return pd.DataFrame(found, columns=["segment", "part", "rows", "amount"])


def _has_loans(model: Model) -> bool:
    return any(
        "loan" in read.given and read.frame["loan"].gt(0).any() for read in model.data.policies.values()
    )


@table(applies=_has_loans)
def policy_loans(result: Result) -> pd.DataFrame:
    """Each plan's policy loans, which are assets and are not deducted from the liability.

    `effect` is the value of the loans' cash flows at the allocation's discount factors. It is positive where
    the loans earn less than the other assets, and so add to the liability. A plan without `loans` has no
    `rate`, and its loans have no effect.
    """
    found, model = [], result.model
    for name, read in model.data.policies.items():
        allocator, spot = result.once(allocators).get(name), float(model.spot_of(name))
        units = [unit for part in allocator.parts for unit in part.units] if allocator else []
        for plan, policies in by_plan(model.basis, read).items():
            if not (balances := loans.balances(policies)).any():
                continue
            effect = sum(
                unit.block.present_values(allocator.case, spot * unit.discount, only="loan").sum()
                for unit in units
                if allocator and unit.block and unit.plan == plan and unit.block.has_loans
            )
            terms = getattr(model.spec.plans[plan], "loans", None)
            rate = terms.rate if terms else np.nan
            found.append((name, plan, int((balances > 0).sum()), spot * balances.sum(), rate, float(effect)))
    return pd.DataFrame(found, columns=["segment", "plan", "rows", "balance", "rate", "effect"])


@table(applies=_has_loans)
def loan_balances(result: Result) -> pd.DataFrame:
    """The projected policy loans by anniversary. From year 1, `roll_forward` holds only the other assets."""
    frames = []
    for name, method, value in result.deterministic():
        if lent := method.segment.lending(method.case(value)):
            for scenario, balances in zip(value.scenarios, lent.balances, strict=True):
                owed = np.trim_zeros(np.where(balances > 1e-9 * balances[0], balances, 0.0), "b")
                columns = {"year": np.arange(len(owed)), "balance": owed}
                frames.append(pd.DataFrame({"segment": name, "scenario": scenario, **columns}))
    return stacked(frames, ["segment", "scenario", "year", "balance"])
