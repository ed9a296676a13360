"""The distinct lives behind a plan's policies, with their rates from the tables."""

from dataclasses import dataclass

import numpy as np

from calmlib.core.arrays import padded, size_for
from calmlib.core.decrements import Lives
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.inputs.dataset import Dataset
from calmlib.inputs.mortality import MortalityTable, read_mortality
from calmlib.inputs.schema.plans.base import MortalityAssumption
from calmlib.valuation.layout import distinct
from calmlib.valuation.products.policies import Policies

AGES = MOST_YEARS  # a cohort is a sex and an age at the valuation date: women follow men


@dataclass(frozen=True)
class Insured:
    lives: Lives
    life: np.ndarray  # each policy's column of `lives`
    months: np.ndarray  # by policy: months until its table has ended


def read_tables(data: Dataset, assumption: MortalityAssumption) -> dict[str, MortalityTable]:
    """By risk class; the class of a table for everyone is empty."""
    sources = assumption.table if isinstance(assumption.table, dict) else {"": assumption.table}
    faults, tables = Faults(), {}
    for risk_class, source in sources.items():
        with faults.collecting():
            tables[str(risk_class)] = data.read(read_mortality, source, assumption.close)
    faults.raise_any()
    return tables


def _table_numbers(policies: Policies, classes: list[str], female: np.ndarray, faults: Faults) -> np.ndarray:
    """Which of `classes` each policy is in. One by smoking habit is taken before one by sex alone."""
    matches = {
        "M": ~female,
        "F": female,
        "N": policies.equal("smoker", "N"),
        "S": policies.equal("smoker", "Y"),
    }
    numbers = np.full(len(policies), -1)
    for risk_class in sorted(classes, key=len):
        inside = np.ones(len(policies), bool)
        for letter in risk_class:
            inside &= matches[letter]
        numbers[inside] = classes.index(risk_class)
    why = (
        f"has no mortality table in its plan, whose tables are for {', '.join(classes)}. "
        "Add the table, or give the policy's smoker status."
    )
    policies.refuse(faults, numbers < 0, "sex", why)
    faults.raise_any()
    return numbers


def insured(policies: Policies, tables: dict[str, MortalityTable]) -> Insured:
    """Select rates run from issue. A policy that finds no rate, now or later, is an error."""
    faults, listed = Faults(), list(tables.values())
    female, issue_age, elapsed = policies.equal("sex", "F"), policies["issue_age"], policies["elapsed"]
    number, age = _table_numbers(policies, list(tables), female, faults), issue_age + elapsed // 12
    last_age = np.array([table.last_age for table in listed])[number]

    def too_old(row: int) -> str:
        return (
            f"makes the life {age[row]} at the valuation date, but {listed[number[row]].name} ends at age "
            f"{last_age[row]}. Correct the age or the issue date, or use a longer table."
        )

    policies.refuse(faults, (age > last_age) | (age >= AGES), "issue_age", too_old)
    faults.raise_any()

    life, first = distinct([number, female, issue_age, age, policies["rating"]])
    rates = np.ones((MOST_YEARS + 1, size_for(len(first), 512, 8)))
    for position, table in enumerate(listed):
        columns = np.flatnonzero(number[first] == position)
        ages, row = np.unique(issue_age[first[columns]], return_inverse=True)
        years = (elapsed // 12)[first[columns]] + np.arange(MOST_YEARS + 1)[:, None]
        rates[:, columns] = table.rates(ages, 2 * MOST_YEARS + 1)[row, years]

    def no_rate(row: int) -> str:
        year = elapsed[row] // 12 + np.isnan(rates[:, life[row]]).argmax() + 1
        return (
            f"is outside {listed[number[row]].name}, which has no rate for it in policy year {year}. "
            "Correct the age, use a table that covers it, or give the table `select: false`."
        )

    policies.refuse(faults, np.isnan(rates.sum(0))[life], "issue_age", no_rate)
    faults.raise_any()
    rating, cohort = (padded(x[first], rates.shape[1]) for x in (policies["rating"], age + AGES * female))
    return Insured(
        Lives(rates, rating.astype(float), cohort), life, 12 * (last_age + 1 - issue_age) - elapsed
    )
