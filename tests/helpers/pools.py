"""Policies as a folder of Parquet files, and the comparison of a pooled valuation with an ordinary one."""

import numpy as np
import pandas as pd
from kinds import row


def varied(kind, count, seed=0, **changes):
    """Policies of a few ages and months of issue, with amounts and premiums of their own."""
    draw, like = np.random.default_rng(seed), row(kind, **changes)
    frame = pd.DataFrame([like] * count).assign(
        policy_id=[f"{like['plan']}{seed}.{n}" for n in range(count)],
        issue_date=[f"2007-0{4 + n % 2}-{1 + n % 28:02}" for n in range(count)],
        amount=draw.integers(20, 400, count) * 1000.0,
        count=draw.integers(1, 4, count),
    )
    return frame.assign(premium=(like["premium"] * frame.amount / 1e5 * draw.uniform(0, 2, count)).round(2))


def as_folder(folder, *parts, **settings):
    folder.mkdir()
    for number, part in enumerate(parts):
        part.to_parquet(folder / f"{number}.parquet", index=False)
    return {"file": str(folder), "pooled": True} | settings


def assert_alike(ours, theirs):
    """To 1e-10 of the table's largest figure."""
    scale = np.nan_to_num(theirs.select_dtypes("number").abs().max().max(), nan=1)
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-10, atol=1e-12 * scale, check_dtype=False)


def assert_same_policies(pooled, ordinary, folder):
    written = pd.read_parquet(pooled.write_policies(folder))
    assert_alike(
        *(
            x.sort_values(["segment", "policy_id"], ignore_index=True)
            for x in (written, ordinary.table("policies"))
        )
    )
