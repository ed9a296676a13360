"""The file of policies in force."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from calmlib.errors import Faults, InputError
from calmlib.inputs import limits
from calmlib.inputs.files import Files
from calmlib.inputs.reading.column import spelled
from calmlib.inputs.reading.dates import months_from
from calmlib.inputs.schema.sources import Source
from calmlib.inputs.table import Column, Table, read_table

SEXES = spelled(M="male man h homme masculin", F="female woman femme feminin")
SMOKING = spelled(
    Y="yes o oui true vrai 1 s sm smoker fumeur fumeuse",
    N="no non false faux 0 ns nf nonsmoker nonfumeur nonfumeuse",
)
_YES_NO = spelled(Y="yes o oui true vrai 1", N="no non false faux 0")
_FREQUENCY_HEADERS = ("premium_frequency", "payment_frequency", "payment_mode", "fréquence")
FREQUENCIES = spelled(
    **{
        "1": "annual annually yearly annuel annuelle",
        "2": "semiannual semiannually halfyearly semestriel semestrielle",
        "4": "quarterly trimestriel trimestrielle",
        "12": "monthly mensuel mensuelle",
    }
)


SECOND = "second_"  # starts the name of each column of a second life
OF_A_LIFE = ("sex", "smoker", "issue_age", "birth_date", "rating")


def _second_life(columns: list[Column]) -> list[Column]:
    """A second life's columns, which other policies leave empty, and whether each life is still alive."""

    def second(column: Column) -> Column:
        aliases = (f"joint_{column.name}", f"spouse_{column.name}")
        return replace(column, name=SECOND + column.name, aliases=aliases, required=False, blank_ok=True)

    alive = Column("", "choice", False, "", ("Y", "N"), blank_ok=True, spellings=_YES_NO)
    return [
        *(second(column) for column in columns if column.name in OF_A_LIFE),
        second(replace(alive, name="alive")),
        replace(alive, name="first_alive", aliases=("annuitant_alive",)),
    ]


def _columns(plans: Collection[str]) -> list[Column]:
    return [
        Column("policy_id", aliases=("policy", "policy_number", "policy_no", "police", "numéro de police")),
        Column("plan", "choice", choices=plans, aliases=("plan_code",), what="a plan in the valuation file"),
        Column("sex", "choice", choices=("M", "F"), aliases=("gender", "sexe"), spellings=SEXES),
        Column("smoker", "choice", False, "", ("Y", "N"), ("smoker_status", "fumeur"), spellings=SMOKING),
        Column("issue_date", "date", aliases=("date_of_issue", "date d'émission"), day_optional=True),
        Column(
            "issue_age",
            "whole",
            required=False,
            aliases=("age_at_issue", "âge à l'émission"),
            minimum=0,
            maximum=limits.AGE,
            blank_ok=True,
        ),
        Column(
            "birth_date", "date", False, aliases=("date_of_birth", "dob", "date de naissance"), blank_ok=True
        ),
        Column(
            "amount", "number", aliases=("face_amount", "sum_assured", "sum_insured", "montant"), minimum=0
        ),
        Column(
            "premium", "number", False, 0.0, aliases=("annual_premium", "prime", "prime annuelle"), minimum=0
        ),
        Column("frequency", "whole", False, 12, (1, 2, 4, 12), _FREQUENCY_HEADERS, spellings=FREQUENCIES),
        Column("count", "number", False, 1.0, aliases=("policy_count", "nombre"), minimum=0),
        Column("rating", "rate", False, 1.0, minimum=0, bare_limit=20),
    ]


def read_policies(
    source: Source, files: Files, valuation_date: date, plans: Collection[str], extra: Sequence[Column] = ()
) -> Table:
    """The policies, with `issue_age` for each, and `elapsed`: the whole months run at the valuation date.

    `plans` may map each plan to its age basis, for the ages that come from birth dates.
    """
    faults, own = Faults(), _columns(plans)
    rare = _second_life(own)
    columns = [*own, *rare, *extra]
    table = read_table(source, files, columns, identity=("policy_id", "policy"), tags=True, faults=faults)
    if not table.given & {"issue_age", "birth_date"}:
        raise InputError(
            f"{table.label}: there is no column issue_age or birth_date. "
            "Add one, or say which it is with `columns: {issue_age: HEADER}`.",
            *faults.messages,
        )
    frame = table.frame
    late = frame["issue_date"] > pd.Timestamp(valuation_date)
    table.check(faults, late, "issue_date", f"is after the valuation date, {valuation_date}.")
    table.check(faults, frame["rating"] == 0, "rating", "would mean no deaths. Standard mortality is 1.")
    ages = _issue_ages(table, "", plans, faults, files.faults)
    given = [name for name in ("issue_age", "birth_date") if name in table.given]
    table.check(faults, np.all([table.blank(name) for name in given], axis=0), given[0], "is empty.")
    if table.given & {column.name for column in rare}:
        frame[SECOND + "issue_age"] = _issue_ages(table, SECOND, plans, faults, files.faults)
        table.check(faults, frame[SECOND + "rating"] == 0, SECOND + "rating", "would mean no deaths.")
    else:
        for column in rare:
            del frame[column.name]
    faults.raise_any()
    frame["issue_age"] = ages.astype(np.int64)
    table.derive("elapsed", 1 - months_from(valuation_date, frame["issue_date"].to_numpy()))
    if "birth_date" not in table.given:
        del frame["birth_date"]
    _note_implausible(table, files.faults)
    return table


def _issue_ages(table: Table, life: str, plans: Collection[str], faults: Faults, notes: Faults) -> np.ndarray:
    """The age as given, or else from the birth date: last birthday, unless the plan's basis is nearest."""
    age, birth = f"{life}issue_age", f"{life}birth_date"
    stated = table.frame[age].to_numpy()
    if birth not in table.given:
        return stated
    bases = plans if isinstance(plans, Mapping) else {}
    nearest = table.frame["plan"].isin([plan for plan, basis in bases.items() if basis == "nearest"])
    born, issued = table.frame[birth].dt, table.frame["issue_date"].dt
    months = 12 * (issued.year - born.year) + issued.month - born.month - (issued.day < born.day)
    ages = ((months + 6 * nearest) // 12).to_numpy(dtype=float)
    table.check(faults, months < 0, birth, "is after the issue date.")
    table.check(faults, ages > limits.AGE, birth, f"gives an age at issue over {limits.AGE}.")
    table.warn(
        notes,
        np.abs(stated - ages) > 1,
        age,
        lambda n: f"is used, though the birth date gives {ages[n]:.0f}.",
    )
    unstated = ~table.frame["plan"].isin([plan for plan, basis in bases.items() if basis])
    if (derived := int((np.isnan(stated) & ~np.isnan(ages) & unstated).sum())) and not faults.messages:
        notes.note(
            f"{table.label}: the {age.replace('_', ' ')} of {derived:,} of the policies is their age last "
            "birthday. For a table by age nearest birthday, give the plan `mortality.age_basis: nearest`."
        )
    return np.where(np.isnan(stated), ages, stated)


def _note_implausible(table: Table, notes: Faults) -> None:
    frame = table.frame
    covered = frame["amount"] > 0
    table.warn(notes, covered & (frame["premium"] > frame["amount"]), "premium", "is above the amount.")
    table.warn(notes, ~covered, "amount", "gives no benefit.")
    table.warn(notes, frame["count"] == 0, "count", "leaves the policy out of the valuation.")
    unusual = (frame["rating"] < 0.25) | (frame["rating"] > 10)
    table.warn(notes, unusual, "rating", "is far from 1, which is standard mortality.")
