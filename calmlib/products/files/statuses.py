"""Each row's status in an administration system's extract, and which rows are riders of a base policy."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calmlib.errors import Faults
from calmlib.io.reading.checked import REASON, stacked
from calmlib.io.reading.column import spelled
from calmlib.io.reading.conversion import ID_PART
from calmlib.io.reading.shaping import joined
from calmlib.io.reading.sheet import Cells
from calmlib.io.reading.text import fold, quoted, words
from calmlib.io.schema.sources import Source
from calmlib.io.table import Column, Table

IN_FORCE, PAID_UP, WAIVER, CLAIM_PENDING = "in_force", "paid_up", "waiver", "claim_pending"
REDUCED_PAID_UP, EXTENDED_TERM = "reduced_paid_up", "extended_term"
VALUED = (IN_FORCE, PAID_UP, WAIVER, REDUCED_PAID_UP, EXTENDED_TERM, CLAIM_PENDING)
ENDED = ("died", "lapsed", "surrendered", "expired", "matured", "terminated")
SPELLINGS = spelled(
    in_force="inforce active actif envigueur premiumpaying",
    paid_up="paidup libere liberee",
    waiver="onwaiver waiverofpremium exoneration",
    reduced_paid_up="reducedpaidup",
    extended_term="extendedterm",
    claim_pending="claimpending pendingclaim",
    died="dead death deceased decede deces",
    lapsed="lapse dechu dechue",
    surrendered="surrender rachat rachete rachetee",
    expired="expiry expire expiree",
    matured="maturity",
    terminated="cancelled canceled resilie resiliee",
)
_SAYS_STATUS = {"stat", "status", "statut", "etat", "sts"}
_MOST_RIDERS = 20
DEATH = "a death"


def status_columns(valuation_date: date) -> list[Column]:
    return [
        Column(
            "status",
            "choice",
            required=False,
            choices=(*VALUED, *ENDED),
            aliases=("policy_status", "statut"),
            spellings=SPELLINGS,
            means="whether the policy is in force",
            excuses=ENDED,
            excuses_until=("status_date", valuation_date),
            once_a_tag=True,
        ),
        Column(
            "status_date",
            "date",
            False,
            blank_ok=True,
            means="the day that the status began",
            once_a_tag=True,
        ),
        Column("rider_of", required=False, blank_ok=True, means="its base policy's id", once_a_tag=True),
    ]


def has_status(table: Table, *statuses: str) -> np.ndarray:
    """Whether each row has one of `statuses`. In a file with no status column, every row is in force."""
    if "status" not in table.given:
        return np.full(len(table), IN_FORCE in statuses)
    return table.frame["status"].isin(statuses).to_numpy()


def is_rider(table: Table) -> np.ndarray:
    return (
        table.frame["rider_of"].notna().to_numpy()
        if "rider_of" in table.given
        else np.zeros(len(table), bool)
    )


def keep_valued_rows(
    table: Table,
    source: Source,
    valuation_date: date,
    claims: Mapping[str, str],
    extra: Sequence[Column],
    faults: Faults,
    notes: Faults,
) -> None:
    """Give riders their base policy's status, and set aside the rows that have ended.

    `claims` says, by plan, what a claim is for. `extra` has the products' own columns.
    """
    if "status" in table.given:
        _as_at(table, valuation_date, faults, notes)
    else:
        _note_unread_status(table, source, notes)
    _link_riders(table, source, claims, faults, notes)
    for name in (column.name for column in extra if column.of_contract and column.name in table.given):
        why = "is left out, since its row is not in force. If the contract goes on, move it to a row that is."
        table.warn(notes, ~has_status(table, IN_FORCE) & (table.frame[name].fillna(0) != 0), name, why)
    if "status" in table.given and (ended := table.frame["status"].isin(ENDED).to_numpy()).any():
        table.set_aside(ended, table.frame["status"][ended].to_numpy())
        counts = table.left_out.frame[REASON].value_counts(sort=False) if table.left_out else pd.Series()
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items() if status in ENDED)
        notes.note(f"{table.label}: these rows are not valued, because of their status: {listed}.")


def nothing_in_force(label: str) -> str:
    return f"{label}: by its status, no row is in force. Check `values`, or the file."


def _as_at(table: Table, day: date, faults: Faults, notes: Faults) -> None:
    """Undo status changes dated after the valuation date, which an extract that was taken late will show."""
    if "status_date" not in table.given:
        return
    status = table.frame["status"]
    later = (table.frame["status_date"] > pd.Timestamp(day)) & (status != IN_FORCE)
    converted = later & status.isin([REDUCED_PAID_UP, EXTENDED_TERM])
    why = (
        f"is after the valuation date, {day}, so the row's amount is not that date's. Use that date's "
        "extract."
    )
    table.check(faults, converted, "status_date", why)
    why = f"is after the valuation date, {day}, so the row is valued as in force."
    table.warn(notes, later & ~converted, "status_date", why)
    table.frame["status"] = status.mask(later, IN_FORCE)


def _note_unread_status(table: Table, source: Source, notes: Faults) -> None:
    declared = {fold(tag) for tag in source.tags} | {"status"}  # an unusable "status" has its own note
    for tag in table.tags:
        if fold(tag) not in declared and _SAYS_STATUS.intersection(words(tag)):
            codes = sorted(table.frame[tag].unique())
            if len(codes) > 1:
                notes.note(
                    f"{table.label}: {quoted(tag)} looks like a status, with the codes "
                    f"{', '.join(map(quoted, codes[:12]))}, but is only a tag, so every row is valued as in "
                    f"force. Give `columns: {{status: {quoted(tag)}}}` and say under `values` what each code "
                    "means, or list it under `tags`."
                )


def policy_numbers(table: Table) -> pa.Array | None:
    """The policy number in an id of several columns: all but the last, which identifies the coverage."""
    parts = [Cells(cells) for name, cells in table.written.items() if name.startswith(ID_PART[:6])]
    return joined(parts[:-1]).text if len(parts) > 1 else None


def base_rows(table: Table) -> np.ndarray | None:
    """For each row, the position of its base policy: its own, or -1 where `rider_of` names none."""
    if "rider_of" in table.given:
        named = table.frame["rider_of"]
        found = pc.index_in(pa.array(named, pa.large_string()), pa.array(table.frame["policy_id"]))
        return np.where(named.isna(), np.arange(len(table)), found.fill_null(-1).to_numpy())
    if (numbers := policy_numbers(table)) is None:
        return None
    policy = numbers.dictionary_encode().indices.to_numpy()
    last = max(name for name in table.written if name.startswith(ID_PART[:6]))
    distinct, codes = Cells(table.written[last]).distinct
    # The lowest coverage number is the base. Where they aren't numbers, the policy's first row is.
    rank = np.array([float(text) if text.isdecimal() else np.inf if text else -1 for text in distinct])[codes]
    order = np.argsort(rank, kind="stable")[::-1]
    base = np.empty(policy.max() + 1, np.int64)
    base[policy[order]] = order
    return base[policy]


def _link_riders(
    table: Table, source: Source, claims: Mapping[str, str], faults: Faults, notes: Faults
) -> None:
    """Link each rider to its base policy, even if `where` leaves that policy out."""
    if not getattr(source, "riders", True) or not (
        "rider_of" in table.given or ID_PART.format(2) in table.written
    ):
        return
    every = table if table.left_out is None else stacked([table, table.left_out], table.label)
    bases = base_rows(every)
    assert bases is not None
    base = bases[: len(table)]
    rider = (base != np.arange(len(table))) & (base >= 0)
    misfits = (
        table.fault(base < 0, "rider_of", "is not a policy_id of this file."),
        table.fault(rider & (bases[base] != base), "rider_of", "is itself a rider. Name the base policy."),
    )
    for misfit in filter(None, misfits):
        if "rider_of" in source.headers:
            faults.add(misfit)
        else:
            notes.note(f'{table.label}: the column "rider_of" is kept as a tag, and has no effect. {misfit}')
        table.given.discard("rider_of")
        return
    if not rider.any():
        if "rider_of" in table.given:
            table.frame["rider_of"] = table.frame["rider_of"].mask(~rider)
        return
    if (most := int(np.bincount(base[rider]).max())) > _MOST_RIDERS:
        notes.doubt(
            f"{table.label}: one policy has {most:,} riders, since rows whose ids differ only in their last "
            "column are taken for one policy's coverages.",
            "If each row is a policy of its own, give `riders: false`. If not, give `insist: [riders]`.",
            "riders" in source.insist,
        )
    table.derive("rider_of", every.frame["policy_id"].take(base).reset_index(drop=True).where(rider))
    table.given.add("rider_of")
    notes.note(
        f"{table.label}: {rider.sum():,} rows are riders, which share the status of their base policy and "
        "are not counted as policies. If each row is a policy of its own, give `riders: false`."
    )
    table.warn(
        notes, base >= len(table), "policy_id", "is valued, though `where` leaves out its base policy."
    )
    if "status" in table.given:
        of_base = every.frame[["status", "plan"]].take(base).reset_index(drop=True)
        _share_status(table, of_base, rider, claims, notes)
    if table.left_out is not None:
        _note_split_waivers(table, table.left_out, bases, claims, notes)


def _note_split_waivers(
    table: Table, left_out: Table, bases: np.ndarray, claims: Mapping[str, str], notes: Faults
) -> None:
    """A waiver rider sees only its own segment's rows. With none beside it, it takes its `amount` instead.

    `bases` is `base_rows` for the rows of `table` and then those of `left_out`.
    """
    waivers = [plan for plan, event in claims.items() if not event]
    own, other = (part.frame["plan"].isin(waivers).to_numpy() for part in (table, left_out))
    kept, gone, valued = bases[: len(table)], bases[len(table) :], ~has_status(table, *ENDED)
    paying = ~other & has_status(left_out, IN_FORCE)
    split = own & valued & np.isin(kept, kept[~own & valued]) & np.isin(kept, gone[paying])
    why = (
        "waives the premiums of only some of its policy's coverages, since `where` leaves out another that "
        "is in force. Nothing is held for waiving that one. Put the policy's coverages in one segment."
    )
    table.warn(notes, split, "policy_id", why)


def _share_status(
    table: Table, bases: pd.DataFrame, rider: np.ndarray, claims: Mapping[str, str], notes: Faults
) -> None:
    """Give riders their base policy's status, unless they have ended or have a claim of their own.

    A rider doesn't share a claim for an event that it doesn't insure. If the event is a death the rider ends,
    and otherwise it keeps its status.
    """
    own, of_base = table.frame["status"], bases["status"]
    shared = of_base.replace([REDUCED_PAID_UP, EXTENDED_TERM], PAID_UP)
    follows = (own == IN_FORCE) | (of_base.isin([*ENDED, CLAIM_PENDING]) & ~own.isin([*ENDED, CLAIM_PENDING]))
    claimed, dated = rider & (of_base == CLAIM_PENDING), "disabled_date" in table.given
    if dated or claimed.any():
        insured, event = (frame["plan"].map(claims).fillna(DEATH) for frame in (table.frame, bases))
    if dated:
        outlives = follows & of_base.isin(ENDED) & (of_base != "died") & (insured != "") & rider
        outlives &= table.frame["disabled_date"].notna()
        why = "is valued as an open claim, though its base policy has ended. If the claim has too, empty it."
        table.warn(notes, outlives, "disabled_date", why)
        follows &= ~outlives
    if claimed.any():
        other = claimed & (insured != event) & (insured != "")
        # A waiver rider goes on for as long as another coverage does.
        going_on = table.frame["rider_of"][other & (event != DEATH) & ~own.isin([*ENDED, CLAIM_PENDING])]
        other |= claimed & (insured == "") & (own != CLAIM_PENDING) & table.frame["rider_of"].isin(going_on)
        shared = shared.mask(other, own.mask(event == DEATH, "died"))
        why = (
            "ends with its base policy's death claim, and pays nothing. If it has a death benefit or returns "
            "premiums on death, add that to the base policy's amount."
        )
        table.warn(notes, other & (event == DEATH) & follows, "policy_id", why)
        table.warn(
            notes,
            other & (own == CLAIM_PENDING),
            "status",
            lambda n: (
                f"is valued as a claim for {insured[n]}, though its base policy's is for {event[n]}. "
                "If the rider won't pay, give it another status with `derive`."
            ),
        )
    why = "stays as it is, though its base policy is in force."
    table.warn(notes, rider & (of_base == IN_FORCE) & own.isin([PAID_UP, WAIVER]), "status", why)
    changed = rider & (follows & of_base.notna() & (shared != own)).to_numpy()
    table.warn(
        notes, changed, "status", lambda n: f"gives way to the base policy's, so the rider is {shared[n]}."
    )
    table.frame["status"] = own.mask(changed, shared)
