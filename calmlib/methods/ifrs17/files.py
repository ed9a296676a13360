"""The files that IFRS 17 reads: cash flows by group and kind, actual flows, and opening balances."""

from datetime import date

import numpy as np
import pandas as pd

from calmlib.errors import Faults, InputError
from calmlib.io import plausible
from calmlib.io.files import Files
from calmlib.io.schema.sources import Source
from calmlib.io.table import Column, Table, read_table
from calmlib.methods.ifrs17.estimates import KINDS, NOTHING, Estimates
from calmlib.methods.ifrs17.grouping import OWN_GROUP, refuse_look_alikes
from calmlib.products.files.cash_flows import AMOUNT, MONTH
from calmlib.products.imported import BEST_ESTIMATE, EVERY
from calmlib.products.shared.contracts import SINGLE_PREMIUM

OF_UNDERLYING_ITEMS = ("underlying_return", "underlying_income")
_OF_CLAIMS = ("claim", "expense", "investment_component", "risk_adjustment")
_GROUP = Column("group", aliases=("groupe",))
_INCURRED = Column("incurred", "date", False, blank_ok=True, day_optional=True)
POLICY_COLUMNS = [
    Column(SINGLE_PREMIUM, "number", False, minimum=0, blank_ok=True, within=plausible.POLICY_MONEY),
    Column(OWN_GROUP, "text", False, blank_ok=True),
]


def _money(name: str) -> Column:
    return Column(name, "number", False, blank_ok=True, within=plausible.SIGNED_TOTAL)


_FINANCIAL_CHANGE = _money("financial_change")
_BALANCES = ("csm", "loss_component", "fair_value", "unearned_premium", "unamortized_acquisition", "oci")
_OPENING = [
    *(_GROUP, *map(_money, _BALANCES)),
    Column("locked_in_rate", "rate", False, blank_ok=True, within=plausible.INTEREST),
]
_LOCKED_IN = [
    *(_GROUP, Column("date", "date")),
    Column("term", "number", minimum=0, within=plausible.PROJECTION_YEAR),
    Column("rate", "rate", within=plausible.YIELD),
]


def _kind(kinds: tuple[str, ...], required: bool) -> Column:
    return Column("kind", "choice", required, choices=kinds, what="a kind of cash flow")


def _check_flows(table: Table, day: date, financial_kinds: tuple[str, ...]) -> None:
    frame, faults = table.frame, Faults()
    kind, dated = frame["kind"], frame["incurred"].notna()
    refuse_look_alikes(table, "group", faults)
    why = "is negative. Coverage units are quantities of service."
    table.check(faults, (kind == "coverage_units") & (frame["amount"] < 0), "amount", why)
    why = f"dates an incurred claim, so the row's kind must be one of {', '.join(_OF_CLAIMS)}."
    table.check(faults, dated & ~kind.isin(_OF_CLAIMS), "incurred", why)
    why = f"is after the valuation date, {day}. Leave it empty for a claim that is yet to be incurred."
    table.check(faults, frame["incurred"] > pd.Timestamp(day), "incurred", why)
    frame["financial_change"] = frame["financial_change"].fillna(0.0)
    unread = (frame["financial_change"] != 0) & (dated | ~kind.isin(financial_kinds))
    why = f"has no use. It applies to rows of the kinds {', '.join(financial_kinds)} with no `incurred` date."
    table.check(faults, unread, "financial_change", why)
    faults.raise_any()


def _best_estimates(table: Table, notes: Faults) -> Table:
    scenario = table.frame["scenario"]
    own = BEST_ESTIMATE if (scenario == BEST_ESTIMATE).any() else "base"
    unused, faults = ~scenario.isin([EVERY, own]), Faults()
    if unused.any() and not (scenario == own).any():
        why = f"is a scenario, but IFRS 17 values the expected flows. Give rows for {BEST_ESTIMATE}."
        table.check(faults, unused, "scenario", why)
    faults.raise_any()
    table.warn(notes, unused, "scenario", f"is left out, since IFRS 17 takes the rows for {own} and {EVERY}.")
    return table.taken(np.flatnonzero(~unused))


def _read_rows(source: Source, files: Files, columns: list[Column], if_none: str) -> Table:
    """`if_none` says what to do about a file that has a header alone."""
    try:
        return read_table(source, files, columns)
    except InputError as error:
        if str(error).endswith("there are no rows under the header."):
            raise InputError(f"{error} {if_none}") from None
        raise


def read_group_flows(source: Source, files: Files, day: date, segment: str) -> Table:
    """Imported flows. Without a column `group`, the `segment` is one group."""
    columns = [
        *(
            MONTH,
            AMOUNT,
            Column("group", "text", False, segment, aliases=_GROUP.aliases),
            _kind(KINDS, False),
        ),
        *(_INCURRED, _FINANCIAL_CHANGE, Column("scenario", "text", False, EVERY)),
    ]
    if_none = (
        f"If no cash flows remain, keep the segment {segment} but remove its `cash_flows`, which may leave "
        f"`{segment}: {{}}`. List any group that ended early under ifrs17.ended."
    )
    table = _best_estimates(_read_rows(source, files, columns, if_none), files.faults)
    if "kind" not in table.given:
        table.frame["kind"] = np.where(table.frame["amount"] < 0, "premium", "claim")
        files.faults.note(
            f"{table.label} has no column kind, so income is taken as premiums and outgo as claims, with no "
            "risk adjustment."
        )
    _check_flows(table, day, KINDS[:5])
    return table


def read_actual(source: Source, files: Files, day: date) -> Table:
    kind = _kind((*KINDS, *OF_UNDERLYING_ITEMS), True)
    if_none = "If nothing was received or paid in the period, give one row with an amount of 0."
    table = _read_rows(source, files, [MONTH, AMOUNT, _GROUP, kind, _INCURRED, _FINANCIAL_CHANGE], if_none)
    _check_flows(table, day, ("investment_component",))
    faults, frame = Faults(), table.frame
    why = "has no use on a risk adjustment here. That of incurred claims comes from the closing estimates."
    table.check(faults, frame["incurred"].notna() & (frame["kind"] == "risk_adjustment"), "incurred", why)
    faults.raise_any()
    return table


class FlowRows:
    """A table of flows as arrays, from which any of its rows can be gathered into estimates."""

    def __init__(self, frame: pd.DataFrame, start: date | None) -> None:
        """`start` is the day before the period began."""
        self.by_group = {
            str(name): rows
            for name, rows in frame.groupby("group", sort=False, observed=True).indices.items()
        }
        self.kind, self.month = frame["kind"].to_numpy(object), frame["month"].to_numpy(int)
        self.amount, self.financial = (frame[name].to_numpy(float) for name in ("amount", "financial_change"))
        self.incurred = frame["incurred"].notna().to_numpy()
        self.earlier = (frame["incurred"] <= pd.Timestamp(start)).to_numpy()  # incurred before the period
        self._place = pd.Index(KINDS).get_indexer(self.kind)

    def estimates(self, rows: np.ndarray, amounts: np.ndarray) -> Estimates:
        """`amounts` is a whole column. Month 0 follows the date from which the months are counted."""
        rows = rows[(self._place[rows] >= 0) & (amounts[rows] != 0)]
        if not len(rows):
            return NOTHING
        slot = np.maximum(2 * self.month[rows], 1)
        shape = len(KINDS), slot.max() + 1
        return Estimates(
            np.bincount(self._place[rows] * shape[1] + slot, amounts[rows], np.prod(shape)).reshape(shape)
        )


def read_opening(source: Source, files: Files) -> Table:
    table = read_table(source, files, _OPENING, identity=("group", "group"))
    frame = table.frame
    empty = frame[["csm", "fair_value", "unearned_premium"]].isna().all(axis=1) & (
        frame["loss_component"] == 0
    )
    why = "is the only balance of its group, whose margin is then taken to be 0. If it is, give a csm of 0."
    table.warn(files.faults, empty, "loss_component", why)
    return table


def read_locked_in(source: Source, files: Files, day: date) -> Table:
    """Annual effective spot rates by `term` in years, as they were at each group's `date` of recognition."""
    table, faults = read_table(source, files, _LOCKED_IN), Faults()
    frame = table.frame
    table.check(faults, frame["date"] > pd.Timestamp(day), "date", f"is after the valuation date, {day}.")
    first = frame.groupby("group")["date"].transform("first")
    table.check(
        faults, frame["date"] != first, "date", "is not that of the group's first row. Give one date."
    )
    table.check(faults, frame.duplicated(["group", "term"]), "term", "has a rate in an earlier row too.")
    faults.raise_any()
    return table
