"""What a trace calls each rate and amount. A rate with no name here only steers the calculation."""

from collections.abc import Collection
from typing import Any

from calmlib.analysis.audit.sheets import MONEY, PLAIN, RATE
from calmlib.products.own.month import SHOWN

_COMMON = {
    "death": "Death rate, monthly",
    "second_death": "Second life's death rate, monthly",
    "lapse": "Lapse rate for a premium period, with margin",
    "paying": "1 while premiums are payable",
    "of_premium": "Commission, tax and expense, as a share of premium",
    "cash_value": "Cash value per unit, end of the policy year",
    "last_cash_value": "Cash value per unit, start of the policy year",
    "index": "Price index",
    "per_policy": "Expense a year, with margin",
    "per_1000": "Expense a year per 1,000 of amount, with margin",
    "per_claim": "Expense for a claim, with margin",
    "per_lapse": "Expense for a lapse, with margin",
    "of_claims": "Expense as a share of claims, with margin",
    "maturity": "Maturity benefit per unit",
    "death_benefit": "Death benefit per unit",
    "premium_rate": "Premium a year per unit, from the plan's rates",
    "premium_scale": "Premium scale",
    "policy_fee": "Policy fee a year",
    "flat_extra": "Flat extra per unit",
    "renewal_every": "Years between renewals",
    "renewal_premium": "Premium a year per unit, set at the last renewal",
    "renewal_fee": "Policy fee a year after a renewal",
    "shock": "Share that doesn't renew as this policy year starts",
    "renewed_may_leave": "1 if a renewed policy has a premium or a cash value, and so may lapse",
    "lapse_factor": "Multiple of the lapse rate in this scenario",
    "lapse_limit": "Highest lapse rate for a premium period, with its margin",
    "conversion": "Share that converts on the anniversary",
    "conversion_cost": "Cost of a conversion per unit",
    "added_cover": "Share of the amount added on the anniversary",
    "added_cover_cost": "Cost of added cover per unit",
    "extended_term": "Share of lapses that take extended term",
    "extended_term_mortality": "Cost of extended term, as a multiple of the cash value",
    "paid_before": "Years of premium paid before this policy year",
    "returned_on_death": "Share of premiums returned on death",
    "returned_at_expiry": "Share of premiums returned at expiry",
    "returned_on_surrender": "Share of premiums returned on surrender",
    "returned_before": "Years of premium returned to those who don't renew",
    "guarantee": "Years certain",
    "survivor": "Share of the income that goes to the survivor",
    "increase": "Fixed increase in the income, a year",
    "inflation": "Increase in the income for inflation, a year",
    "incidence": "Rate of new claims, monthly",
    "loss_ratio": "Health claims as a share of premium",
    "credited": "Rate of interest declared, a year",
    "payout": "Share of the contribution paid as dividends",
    "loan_interest": "Rate of interest on the loan, monthly",
    "loan_repayment": "Share of the loan repaid, monthly",
}
_RETURNING = {"payable": "Years of premium payable in this policy year"}
_MONTHLY = {"per_policy": "Expense a month, with margin"}
_BY_KIND = {
    "life": _RETURNING,
    "critical_illness": _RETURNING,
    "participating": _MONTHLY,
    "adjustable": _MONTHLY,
    "universal_life": _MONTHLY
    | {
        "lapse": "Lapse rate, monthly, with margin",
        "paid": "Share of the planned premium that is paid",
        "load": "Charge on premiums",
        "fee": "Policy charge a month",
        "cost": "The plan's cost of insurance per unit at risk, monthly",
        "table_cost": "Cost of insurance per unit at risk from the mortality table, monthly",
        "bonus": "Bonus, as a share of the fund",
        "charge_of_fund": "Surrender charge, as a share of the fund",
        "charge_of_amount": "Surrender charge per unit of amount",
        "growth": "Return of the chosen funds, monthly",
        "withdrawal": "Share of the fund withdrawn, monthly",
    },
    "deferred_annuity": _MONTHLY
    | {
        "lapse": "Lapse rate, monthly, with margin",
        "of_fund": "Expense a month as a share of the fund, with margin",
        "commission": "Commission on a renewal, as a share of the fund",
        "not_renewing": "Share that doesn't renew, with margin",
        "offer_annual": "Rate of interest offered on a renewal",
        "surrender_charge": "Surrender charge, as a share of the fund",
        "take_up": "Share that takes the guaranteed annuity",
    },
}
_STYLES = dict.fromkeys(["paying", "renewed_may_leave", "renewal_every", "guarantee"], PLAIN)
_STYLES |= dict.fromkeys(["per_policy", "per_claim", "per_lapse", "policy_fee", "renewal_fee", "fee"], MONEY)
# The counts of policies, in the order of a month's events.
_COUNTS = ["not_renewed", "in_force", "annuitants", "disabled", "exhausted", "deaths", "second_deaths"]
_COUNTS += ["new_claims", "recoveries", "conversions", "expiries", "matured", "lapses"]
_DETAIL = {"at_risk": "Net amount at risk", "not_renewed": "Policies that don't renew"}


def words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def rate_words(plan: Any, name: str) -> tuple[str, str] | None:
    """A rate's label and its number format. Joint lives and dynamic lapses change what some names mean."""
    label = (_COMMON | _BY_KIND.get(plan.kind, {})).get(name)
    if name == "death" and (plan.mortality.joint or plan.mortality.within_year == "uniform"):
        label = "Death rate, the policy year's average month"
    elif name == "lapse" and getattr(plan, "dynamic_lapse", None):
        label = "Lapse rate, before its response to the scenario"
    elif name.startswith(SHOWN):  # an own product's assumptions, under the names that its author gave them
        own = name.removeprefix(SHOWN)
        label = _COMMON.get(own) if own in ("index", "credited") else f"Assumption: {words(own).lower()}"
    return (label, _STYLES.get(name, RATE)) if label else None


def detail_words(name: str) -> tuple[str, str]:
    return _DETAIL.get(name, words(name)), RATE if name in _COUNTS else MONEY


def in_order(names: Collection[str]) -> list[str]:
    """The counts of policies, and then the amounts."""
    return [*(name for name in _COUNTS if name in names), *(name for name in names if name not in _COUNTS)]
