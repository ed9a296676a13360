"""Writes every policy's share of the liability as Parquet, even where the policies were pooled."""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from calmlib.analysis.allocation.characteristics import line_of
from calmlib.analysis.allocation.policies import allocated, pools_of, with_remainders
from calmlib.analysis.tables.allocation import COLUMNS, NO_POLICY, described
from calmlib.errors import CalculationError, InputError
from calmlib.products.pools.members import Members, over_members
from calmlib.valuation.valuation import Result

_AMOUNTS = ["liability", "gross", "cash_value", "net_cash_value"]
_REPEATED = [name for name in COLUMNS if name not in ("policy_id", *_AMOUNTS)]


def _path(folder: Path, number: int) -> Path:
    return folder / f"part-{number:05}.parquet"


def _write(folder: Path, start: int, segment: str, lines: Mapping[str, str], members: Members) -> np.ndarray:
    """Write one file's policies, and give their totals. This may run on another machine."""
    figures = with_remainders(members.amounts, members.rates)
    frame = described(members.table).assign(segment=segment, **dict(zip(_AMOUNTS, figures, strict=True)))
    codes, plans = pd.factorize(frame["plan"])
    frame["line"] = pd.Series([lines[plan] for plan in plans]).array.take(codes)
    frame[COLUMNS].to_parquet(_path(folder, start + members.file), index=False, use_dictionary=_REPEATED)
    return np.sum(figures, axis=1)


def _write_all(result: Result, folder: Path) -> None:
    spec, table, start = result.model.spec, result.table("policies"), 1
    rest = np.ones(len(table), bool)
    for name, pools in pools_of(result).items():
        shares, own = (
            result.once(allocated)[name],
            (table["segment"] == name) & (table["policy_id"] != NO_POLICY),
        )
        amounts, rates = shares.linear
        work = partial(_write, folder, start, name, {plan: line_of(spec, name, plan) for plan in spec.plans})
        totals = np.sum(list(over_members(pools, amounts, rates, work)), axis=0)
        pooled = table.loc[own, _AMOUNTS]
        if not (np.abs(totals - pooled.sum()) <= 1e-10 * pooled.abs().sum() + 1e-6).all():
            raise CalculationError(
                f"The policies of segment {name} don't add up to their pools. Value it without `pooled`."
            )
        rest, start = rest & ~own.to_numpy(), start + len(pools.partitions)
    if rest.any():
        table[rest].to_parquet(_path(folder, 0), index=False)


def write_policies(result: Result, path: str | PathLike[str]) -> Path:
    folder = Path(path).resolve()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Name a new one for the policies' files.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        _write_all(result, folder)
    except BaseException:
        for file in folder.glob("part-*.parquet"):  # so that a part is never taken for the whole
            file.unlink()
        raise
    return folder
