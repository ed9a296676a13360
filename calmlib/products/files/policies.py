"""The file of policies in force."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from calmlib.errors import Faults, InputError
from calmlib.io import limits, plausible
from calmlib.io.files import Files
from calmlib.io.reading.column import FREQUENCIES, Kind, spelled
from calmlib.io.reading.dates import months_from
from calmlib.io.reading.scales import base_in, money_in
from calmlib.io.reading.text import fold, quoted, words
from calmlib.io.schema.sources import Source
from calmlib.io.table import Column, Table, read_table
from calmlib.products.files.premiums import INSTALMENTS, PREMIUM, set_annual_premium
from calmlib.products.files.statuses import is_rider, keep_valued_rows, nothing_in_force, status_columns

SEXES = spelled(M="male man h homme masculin", F="female woman femme feminin")
SMOKING = spelled(
    Y="yes o oui true vrai 1 s sm smoker fumeur fumeuse",
    N="no non false faux 0 ns nf nonsmoker nonfumeur nonfumeuse",
)
_YES_NO = spelled(Y="yes o oui true vrai 1", N="no non false faux 0")
_FREQUENCY_HEADERS = ("premium_frequency", "payment_frequency", "payment_mode", "fréquence")
_SAYS_CURRENCY = {"currency", "ccy", "curr", "devise", "monnaie"}
_ALSO_CALLED = {"CAD": ("CDN", "CAN")}

IDENTITY = ("policy_id", "policy")
SECOND = "second_"  # starts the name of each column of a second life
OF_A_LIFE = ("sex", "smoker", "issue_age", "birth_date", "rating")


def _second_life(columns: list[Column]) -> list[Column]:
    """A second life's columns, which other policies leave empty, and whether each life is still alive."""

    def second(column: Column) -> Column:
        aliases = (f"joint_{column.name}", f"spouse_{column.name}")
        twin = replace(column, name=SECOND + column.name, aliases=aliases, required=False, blank_ok=True)
        return replace(twin, otherwise="", default=None if column.numeric else column.default)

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
        Column(
            "smoker",
            "choice",
            False,
            "",
            ("Y", "N"),
            ("smoker_status", "fumeur"),
            spellings=SMOKING,
            otherwise="no smoker status",
        ),
        Column("issue_date", "date", aliases=("date_of_issue", "date d'émission"), day_optional=True),
        Column(
            "issue_age",
            "whole",
            required=False,
            aliases=("age_at_issue", "âge à l'émission"),
            minimum=0,
            maximum=limits.AGE,
            means="the age when the cover began, not the age now",
            blank_ok=True,
            within=plausible.AGE,
        ),
        Column(
            "birth_date", "date", False, aliases=("date_of_birth", "dob", "date de naissance"), blank_ok=True
        ),
        Column(
            "amount",
            "number",
            aliases=("face_amount", "sum_assured", "sum_insured", "montant"),
            minimum=0,
            means="the sum insured, or an annuity's income for a year, in whole units of currency",
            yearly=True,
            within=plausible.AMOUNT,
        ),
        PREMIUM,
        Column(
            "frequency",
            "whole",
            False,
            12,
            (1, 2, 4, 12),
            _FREQUENCY_HEADERS,
            spellings=FREQUENCIES,
            means="the number of payments in a year, so 12 is monthly and 1 is annual",
        ),
        Column(
            "count",
            "number",
            False,
            1.0,
            aliases=("policy_count", "nombre"),
            minimum=0,
            means="the number of policies that the row stands for",
            within=plausible.Range(0, 1e6, most=1e9),
        ),
        Column(
            "rating",
            "rate",
            False,
            1.0,
            minimum=0,
            bare_limit=20,
            means="a multiple of standard mortality, such as 1.5, and not a table number or an extra",
            within=plausible.rate(0.25, 10, 0.05, 50),
        ),
    ]


def _features() -> list[Column]:
    def optional(name: str, kind: Kind, means: str, **more: Any) -> Column:
        return Column(name, kind, required=False, blank_ok=True, means=means, once_a_tag=True, **more)

    return [
        optional(
            "flat_extra",
            "number",
            "extra deaths a year per 1,000",
            minimum=0,
            maximum=1000,
            yearly=True,
            within=plausible.per_1000(0.1, 100),
        ),
        optional(
            "flat_extra_years",
            "whole",
            "the policy years that a flat extra lasts",
            minimum=0,
            within=plausible.TERM,
        ),
        optional(
            "loan",
            "number",
            "the policy loan, with its accrued interest",
            minimum=0,
            within=plausible.POLICY_MONEY,
        ),
        optional("expiry_date", "date", "the day that the cover ends"),
    ]


def policy_columns(plans: Collection[str], valuation_date: date) -> list[Column]:
    """The columns that every kind of plan has, for a single life."""
    return [*_columns(plans), *status_columns(valuation_date), *INSTALMENTS, *_features()]


def columns_to_read(plans: Collection[str], valuation_date: date, extra: Sequence[Column]) -> list[Column]:
    taken = {column.name for column in extra}
    own = [c for c in policy_columns(plans, valuation_date) if not (c.once_a_tag and c.name in taken)]
    return [*own, *_second_life(own), *extra]


def read_policies(
    source: Source,
    files: Files,
    valuation_date: date,
    plans: Collection[str],
    extra: Sequence[Column] = (),
    currency: str | None = None,
    claims: Mapping[str, str] | None = None,
) -> Table:
    """The rows to be valued, with `issue_age` for each, and `elapsed`: the whole months run.

    `plans` may map each plan to its age basis, for the ages that come from birth dates. A plan's `extra`
    column takes the place of one of ours that has its name. `claims` says what each plan's claims are for.
    """
    faults, columns = Faults(), columns_to_read(plans, valuation_date, extra)
    table = read_table(source, files, columns, identity=IDENTITY, tags=True, faults=faults)
    return checked_policies(
        table, source, faults, files.faults, valuation_date, plans, extra, currency, claims
    )


def checked_policies(
    table: Table,
    source: Source,
    faults: Faults,
    notes: Faults,
    valuation_date: date,
    plans: Collection[str],
    extra: Sequence[Column],
    currency: str | None,
    claims: Mapping[str, str] | None,
    may_be_empty: bool = False,
) -> Table:
    """The rest of `read_policies`, once the cells have been read. `faults` has those found in them."""
    taken, rare = {column.name for column in extra}, _second_life(_columns(plans))
    table.given -= taken & {column.name for column in policy_columns((), valuation_date) if column.once_a_tag}
    keep_valued_rows(table, source, valuation_date, claims or {}, extra, faults, notes)
    if not len(table):
        if may_be_empty:
            return table
        raise InputError(*notes.messages, nothing_in_force(table.label))
    set_annual_premium(table, source, faults, notes)
    _doubt_currency(table, source, currency, notes)
    _doubt_flat_extras(table, source, notes)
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
    ages = _issue_ages(table, "", plans, faults, notes)
    given = [name for name in ("issue_age", "birth_date") if name in table.given]
    table.check(faults, np.all([table.blank(name) for name in given], axis=0), given[0], "is empty.")
    if table.given & {column.name for column in rare}:
        frame[SECOND + "issue_age"] = _issue_ages(table, SECOND, plans, faults, notes)
        table.check(faults, frame[SECOND + "rating"] == 0, SECOND + "rating", "would mean no deaths.")
    else:
        for column in rare:
            del frame[column.name]
    if faults.messages:
        raise InputError(*faults.messages, *notes.messages)
    frame["issue_age"], frame["frequency"] = ages.astype(np.int64), frame["frequency"].astype(np.int64)
    table.derive("elapsed", 1 - months_from(valuation_date, frame["issue_date"].to_numpy()))
    if "birth_date" not in table.given:
        del frame["birth_date"]
    _note_implausible(table, notes)
    return table


def _issue_ages(table: Table, life: str, plans: Collection[str], faults: Faults, notes: Faults) -> np.ndarray:
    """The age as given, or else from the birth date: last birthday, unless the plan's basis is nearest."""
    age, birth = f"{life}issue_age", f"{life}birth_date"
    stated = table.frame[age].to_numpy()
    if birth not in table.given:
        return stated
    age_bases = plans if isinstance(plans, Mapping) else {}
    nearest = table.frame["plan"].isin([plan for plan, basis in age_bases.items() if basis == "nearest"])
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
    unstated = ~table.frame["plan"].isin([plan for plan, basis in age_bases.items() if basis])
    if (derived := int((np.isnan(stated) & ~np.isnan(ages) & unstated).sum())) and not faults.messages:
        notes.note(
            f"{table.label}: the {age.replace('_', ' ')} of {derived:,} of the policies is their age last "
            "birthday. For a table by age nearest birthday, give the plan `mortality.age_basis: nearest`."
        )
    return np.where(np.isnan(stated), ages, stated)


def _doubt_currency(table: Table, source: Source, currency: str | None, notes: Faults) -> None:
    """A segment's policies are all in one currency."""
    declared = {fold(tag) for tag in source.tags}
    for tag in (tag for tag in table.tags if currency and _SAYS_CURRENCY.intersection(words(tag))):
        codes = table.frame[tag].str.upper()
        other = codes.str.fullmatch("[A-Z]{3}") & ~codes.isin(
            [currency, *_ALSO_CALLED.get(str(currency), ())]
        )
        if message := table.fault(
            other, tag, f"is not the segment's currency, {currency}, in which it is valued."
        ):
            remedy = (
                "Give such policies a segment with their own `currency`, choosing its rows with `where`. "
                f"If the amounts are in {currency} already, list {quoted(tag)} under `tags`."
            )
            notes.doubt(message, remedy, fold(tag) in declared)


def _doubt_flat_extras(table: Table, source: Source, notes: Faults) -> None:
    """An extract often gives a flat extra as the extra premium in money, where ours is a rate per 1,000."""
    for name in sorted({"flat_extra", f"{SECOND}flat_extra"} & table.given - source.derive.keys()):
        header = table.headers.get(name, "")
        if said := base_in(header) or money_in(header):
            notes.doubt(
                f"{table.label}: the header {quoted(header)} says {quoted(said)}, but {name} is per 1,000 of "
                "amount.",
                f"Convert it with `derive`. If it is per 1,000 already, give `insist: [{name}]`.",
                name in source.insist,
            )


def _note_implausible(table: Table, notes: Faults) -> None:
    frame = table.frame
    covered = frame["amount"] > 0
    table.warn(notes, covered & (frame["premium"] > frame["amount"]), "premium", "is above the amount.")
    table.warn(
        notes, ~(covered | is_rider(table)), "amount", "gives no benefit."
    )  # a rider is exempt, since a waiver rider has no amount
    table.warn(notes, frame["count"] == 0, "count", "leaves the policy out of the valuation.")
    if "flat_extra" in table.given and "flat_extra_years" in table.given:
        why = "leaves the flat extra no year to apply in. If it is for life, leave the cell empty."
        table.warn(
            notes, (frame["flat_extra"] > 0) & (frame["flat_extra_years"] == 0), "flat_extra_years", why
        )
    elif "flat_extra_years" in table.given:
        notes.note(f"{table.label}: flat_extra_years has no effect, since there is no column flat_extra.")
