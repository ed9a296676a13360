"""A plan's contracts as rows to project: one for each policy and each group of holders."""

from dataclasses import dataclass

import numpy as np

from calmlib.core.arrays import padded
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.io.reading.dates import months_from
from calmlib.products.basis import Basis
from calmlib.products.mortality.lives import Insured
from calmlib.products.segregated_fund.kernels import CONTRACTS
from calmlib.products.segregated_fund.plan import SegfundPlan
from calmlib.products.shared.forms import check_statuses
from calmlib.products.shared.policies import Policies

NEVER = 12 * MOST_YEARS


@dataclass(frozen=True)
class ContractRows:
    """The rows are sorted by term, so that those of a tile end together, and padded to fill whole tiles."""

    insured: Insured
    base: dict[str, np.ndarray]  # by guarantee and policy
    maturity: np.ndarray  # by policy: months to go
    policy: np.ndarray
    group: np.ndarray
    real: np.ndarray  # 0 in a spare row
    dates: dict[str, np.ndarray]  # see `Contracts`

    @property
    def months(self) -> int:
        return int(self.dates["last"].max())


def _months_to(age: int | None, policies: Policies) -> np.ndarray:
    """The months until the policy anniversary at `age`."""
    if age is None:
        return np.full(len(policies), NEVER)
    return 12 * (age - policies["issue_age"]) - policies["elapsed"]


def _maturity(basis: Basis, name: str, policies: Policies, faults: Faults) -> np.ndarray:
    plan, stated = basis.plans[name], policies["maturity_date"].astype("datetime64[D]")
    given = ~np.isnat(stated)
    why = f"would end the lifetime income of plan {name}. Leave it empty."
    policies.refuse(faults, given & (plan.withdrawal_guarantee is not None), "maturity_date", why)
    by_term = 12 * plan.term - policies["elapsed"] if plan.term else NEVER
    months = np.minimum(by_term, _months_to(plan.to_age, policies))
    why = f"means that it has matured under plan {name}. Give its maturity_date, or if paid out, its status."
    policies.refuse(faults, ~given & (months <= 0), "issue_date", why)
    months[given] = months_from(basis.valuation_date, stated[given])
    why = "is not after the valuation date. Correct it, or remove the policy."
    policies.refuse(faults, given & (months <= 0), "maturity_date", why)
    return months


def _bases(plan: SegfundPlan, name: str, policies: Policies, faults: Faults) -> dict[str, np.ndarray]:
    bases = dict.fromkeys(plan.levels, policies["amount"])
    for guarantee in ("death", "withdrawal"):
        own = policies[f"{guarantee}_base"].astype(float)
        if guarantee in bases:
            bases[guarantee] = np.where(np.isnan(own), policies["amount"], own)
        else:
            why = f"has no use: plan {name} has no {guarantee}_guarantee. Leave it empty."
            policies.refuse(faults, own > 0, f"{guarantee}_base", why)
    return bases


def _dates(plan: SegfundPlan, policies: Policies, maturity: np.ndarray) -> dict[str, np.ndarray]:
    dates = {"elapsed": policies["elapsed"], "maturity": maturity}
    if plan.rollover is not None:
        dates["final"] = _months_to(plan.to_age, policies)
    if plan.withdrawal_guarantee:
        dates["income_from"] = _months_to(plan.withdrawal_guarantee.from_age, policies)
    if plan.ratchet:
        dates["ratchets_end"] = _months_to(plan.ratchet.until_age, policies)
    if plan.resets:
        dates["resets_end"] = _months_to(plan.resets.until_age, policies)
        if plan.resets.extends_term and plan.term:
            room = _months_to(plan.to_age, policies) - 12 * plan.term
            dates["resets_end"] = np.minimum(dates["resets_end"], room)
    if plan.deposits:
        dates["deposit_every"] = 12 // policies["frequency"]
        dates["deposits_end"] = np.full(len(policies), 12 * (plan.deposits.years or MOST_YEARS))
    return dates


def _last_month(plan: SegfundPlan, dates: dict[str, np.ndarray]) -> np.ndarray:
    """The latest maturity that any scenario can lead to."""
    last = np.maximum(dates["maturity"], dates.get("final", 0))
    if plan.resets and plan.resets.extends_term and plan.term:
        return np.maximum(last, np.where(dates["resets_end"] > 0, dates["resets_end"] + 12 * plan.term, 0))
    return last


def arrange(basis: Basis, name: str, policies: Policies, insured: Insured) -> ContractRows:
    plan, faults = basis.plans[name], Faults()
    check_statuses(name, plan, policies)
    why = f"is empty, but plan {name} needs the value of each contract's fund at the valuation date."
    policies.refuse(faults, np.isnan(policies["fund_value"].astype(float)), "fund_value", why)
    why = f"is a deposit a year, but plan {name} has no `deposits`. Add them to the plan, or make it 0."
    policies.refuse(faults, (policies.premiums() != 0) & (plan.deposits is None), "premium", why)
    maturity, base = _maturity(basis, name, policies, faults), _bases(plan, name, policies, faults)
    faults.raise_any()

    resetting = np.array(
        [group.threshold is not None for group in plan.resets.groups] if plan.resets else [0]
    )
    group, policy = np.divmod(np.arange(len(resetting) * len(policies)), len(policies))
    dates = {key: x[policy] for key, x in _dates(plan, policies, maturity).items()}
    if plan.resets:
        dates["resets_end"] = dates["resets_end"] * resetting[group]
    dates["last"] = np.minimum(_last_month(plan, dates), insured.months[policy])
    size = -(-len(policy) // CONTRACTS) * CONTRACTS
    order = padded(np.argsort(-dates["last"], kind="stable"), size, mode="edge")
    dates = {key: x[order].astype(np.int32) for key, x in dates.items()}
    return ContractRows(
        insured, base, maturity, policy[order], group[order], 1.0 * (np.arange(size) < len(policy)), dates
    )
