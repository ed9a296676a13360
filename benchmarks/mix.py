"""The example company's plain life and annuity plans, with as many synthetic policies as are wanted."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

EXAMPLE = Path(__file__).parents[1] / "parameters"
sys.path.insert(0, str(EXAMPLE))

SEGMENTS = ("life", "annuities")


def write_policies(count: int, folder: str) -> None:
    """Drawn as the example's are, each policy on its own, so that none is a copy of another."""
    from synthetic import policies

    plans = {name: sales for name, sales in policies.PLANS.items() if sales.segment in SEGMENTS}
    sold = sum(sales.policies for sales in plans.values())
    for segment in SEGMENTS:
        parts = []
        for name, sales in plans.items():
            wanted = round(count * sales.policies / sold) if sales.segment == segment else 0
            for number, start in enumerate(range(0, wanted, 100_000)):
                size = min(wanted - start, 100_000)
                drawn = policies.drawn(f"{name}-{number}", replace(sales, policies=round(1.4 * size)))
                parts.append(drawn[~drawn["left"]].iloc[:size].drop(columns="left").assign(plan=name))
        pd.concat(parts).to_parquet(Path(folder) / f"{segment}.parquet")


def _example(segments: dict[str, Any]) -> Any:
    import calmlib

    alone = {"reporting": {}, "aggregation": [], "non_debt_limits": [], "stochastic.interest": None}
    return calmlib.load(EXAMPLE / "full.yaml", alone | {"segments": segments})


def _segments() -> dict[str, Any]:
    from ruamel.yaml import YAML

    return YAML(typ="safe").load(EXAMPLE / "full.yaml")["segments"]


def valuation(folder: str) -> Any:
    """Those policies, with the example's assets and strategies."""
    segments = _segments()
    return _example({name: segments[name] | {"policies": f"{folder}/{name}.parquet"} for name in SEGMENTS})
