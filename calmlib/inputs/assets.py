"""The file of assets that support a segment."""

from collections.abc import Collection
from datetime import date

import pandas as pd

from calmlib.errors import Faults
from calmlib.inputs import limits
from calmlib.inputs.files import Files
from calmlib.inputs.policies import FREQUENCIES
from calmlib.inputs.reading.dates import months_from
from calmlib.inputs.reading.text import fold, quoted, words
from calmlib.inputs.schema.sources import Source
from calmlib.inputs.table import Column, Table, read_table

# A column with one of these words changes an asset's cash flows, so it can't pass as a tag.
_FEATURES = {
    "calls": "call callable",
    "puts": "put putable puttable retractable extendible",
    "foreign currency": "currency ccy devise",
    "floating rates": "floating floater reset",
    "indexation": "indexed inflation",
    "repayment before maturity": "sinking amortizing prepayment",
    "conversion": "convertible conversion",
}


def _columns(classes: Collection[str]) -> list[Column]:
    return [
        Column("asset_id", aliases=("asset", "cusip", "isin")),
        Column(
            "class", "choice", choices=classes, aliases=("asset_class",), what="a class in the valuation file"
        ),
        Column("kind", "choice", False, "bond", ("bond",), what="a kind of asset that is modelled"),
        Column("par", "number", aliases=("par_value", "face_value", "valeur nominale"), minimum=0),
        Column("coupon", "rate", aliases=("coupon_rate",), minimum=0, maximum=1, bare_limit=0.2),
        Column("frequency", "whole", False, 2, (1, 2, 4, 12), ("coupon_frequency",), spellings=FREQUENCIES),
        Column("maturity", "date", aliases=("maturity_date", "échéance"), day_optional=True),
        Column("book_value", "number", aliases=("valeur comptable",), minimum=0),
        Column("accrued", "number", False, 0.0, aliases=("accrued_interest",)),
        Column("impairment", "number", False, 0.0, minimum=0),
        Column("deferred_gain", "number", False, 0.0),
        Column("market_value", "number", False, minimum=0, blank_ok=True),
    ]


def read_assets(source: Source, files: Files, valuation_date: date, classes: Collection[str]) -> Table:
    """The assets, with `months` to maturity. A flow sits at the end of its calendar month."""
    faults = Faults()
    table = read_table(
        source, files, _columns(classes), identity=("asset_id", "asset"), tags=True, faults=faults
    )
    frame = table.frame
    _refuse_features(table, source, faults)
    months = months_from(valuation_date, frame["maturity"].to_numpy())
    matured = frame["maturity"] <= pd.Timestamp(valuation_date)
    table.check(
        faults,
        matured,
        "maturity",
        f"is not after the valuation date, {valuation_date}: the bond has matured.",
    )
    distant = frame["maturity"].notna() & (months > 12 * limits.PROJECTION_YEARS)
    table.check(faults, distant, "maturity", f"is beyond the limit of {limits.PROJECTION_YEARS} years.")
    faults.raise_any()
    table.derive("months", months)
    _note_implausible(table, files.faults)
    return table


def _refuse_features(table: Table, source: Source, faults: Faults) -> None:
    declared = {fold(tag) for tag in source.tags}
    for tag in table.tags:
        for feature, names in _FEATURES.items():
            if fold(tag) not in declared and set(words(tag)) & set(names.split()):
                hint = f"To value the assets without it, list {quoted(tag)} under `ignore`."
                why = f"describes a feature that is not modelled: {feature}. {hint}"
                table.check(faults, table.frame[tag] != "", tag, why)


def _note_implausible(table: Table, notes: Faults) -> None:
    frame = table.frame
    far = (frame["book_value"] > 2 * frame["par"]) | (
        (frame["book_value"] < frame["par"] / 2) & (frame["coupon"] > 0)
    )
    table.warn(notes, far, "book_value", lambda n: f"is far from the par value, {frame['par'][n]:,.0f}.")
    table.warn(
        notes, frame["accrued"].abs() > frame["par"] * frame["coupon"], "accrued", "is over a year's coupons."
    )
    table.warn(notes, frame["impairment"] > frame["book_value"], "impairment", "is above the book value.")
    tiny = (frame["coupon"] > 0) & (frame["coupon"] < 0.001)
    table.warn(notes, tiny, "coupon", lambda n: f"was read as {frame['coupon'][n]:.4%} a year.")
