"""The file of policies in force."""

from collections.abc import Collection, Sequence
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
_FREQUENCY_HEADERS = ("premium_frequency", "payment_frequency", "fréquence")
FREQUENCIES = spelled(
    **{
        "1": "annual annually yearly annuel annuelle",
        "2": "semiannual semiannually halfyearly semestriel semestrielle",
        "4": "quarterly trimestriel trimestrielle",
        "12": "monthly mensuel mensuelle",
    }
)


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
    """The policies, with `issue_age` for each, and `elapsed`: the whole months run at the valuation date."""
    faults = Faults()
    columns = [*_columns(plans), *extra]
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
    ages = _issue_ages(table, faults, files.faults)
    faults.raise_any()
    frame["issue_age"] = ages.astype(np.int64)
    table.derive("elapsed", 1 - months_from(valuation_date, frame["issue_date"].to_numpy()))
    if "birth_date" not in table.given:
        del frame["birth_date"]
    _note_implausible(table, files.faults)
    return table


def _issue_ages(table: Table, faults: Faults, notes: Faults) -> np.ndarray:
    """The age as given, or else the age last birthday at issue."""
    stated = table.frame["issue_age"].to_numpy()
    columns = [name for name in ("issue_age", "birth_date") if name in table.given]
    table.check(faults, np.all([table.blank(name) for name in columns], axis=0), columns[0], "is empty.")
    if "birth_date" not in table.given:
        return stated
    born, issued = table.frame["birth_date"].dt, table.frame["issue_date"].dt
    before_birthday = issued.month * 100 + issued.day < born.month * 100 + born.day
    ages = (issued.year - born.year - before_birthday).to_numpy(dtype=float)
    table.check(faults, ages < 0, "birth_date", "is after the issue date.")
    table.check(faults, ages > limits.AGE, "birth_date", f"gives an age at issue over {limits.AGE}.")
    table.warn(
        notes,
        np.abs(stated - ages) > 1,
        "issue_age",
        lambda n: f"is used, though the birth date gives {ages[n]:.0f}.",
    )
    if (derived := int(np.isnan(stated).sum())) and not faults.messages:
        notes.note(
            f"{table.label}: the issue age of {derived:,} of the policies is their age last birthday. "
            "For a table by age nearest birthday, give issue_age."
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
