"""Synthetic life companies of a given size, written as the files that a user would have."""

from dataclasses import replace
from pathlib import Path

import mix
import numpy as np
import pandas as pd
from ruamel.yaml import YAML


def _policies(plan: str, count: int, name: str) -> pd.DataFrame:
    from synthetic import policies

    drawn = policies.drawn(name, replace(policies.PLANS[plan], policies=2 * count + 5))
    return drawn[~drawn["left"]].iloc[:count].drop(columns="left")


def write(folder: str | Path, plans: int, each: int, grouped: bool = False) -> Path:
    """The example's life segment with `plans` plans of `each` policies. Gives the valuation file.

    The plans are the example's five in turn, each with lapses, expenses and mortality of its own. With
    `grouped`, each is its own `mortality_group`.
    """
    example, folder = YAML(typ="safe").load(mix.EXAMPLE / "full.yaml"), Path(folder)
    kinds, made, rows = ("T20", "T100", "WL20", "T10", "E20"), {}, []
    for number, times in enumerate(np.linspace(0.8, 1.2, plans).round(4).tolist()):
        kind = kinds[number % len(kinds)]
        plan, name = example["plans"][kind], f"{kind}-{number + 1}"
        made[name] = plan | {
            "lapse": [times * rate for rate in plan["lapse"]],
            "expense": plan["expense"] | {"per_policy": 50 * times},
            "mortality": plan["mortality"] | {"multiplier": 0.95 * times},
            **({"mortality_group": name} if grouped else {}),
        }
        rows.append(_policies(kind, each, name))
    market = {key: example["market"][key] for key in ("history", "term_weights", "inflation")}
    market["curve"] = example["market"]["curve"] | {"file": str(mix.EXAMPLE / "curve.csv")}
    bonds = pd.read_csv(mix.EXAMPLE / "annuities-assets.csv", dtype=str).query("kind == 'bond'").iloc[:40]
    document = {
        "company": "Synthetic Life",
        "valuation_date": "2011-12-31",
        "market": market,
        "asset_classes": {
            name: example["asset_classes"][name] for name in ("risk_free", "provincial", "corporate")
        },
        "plans": made,
        "segments": {
            "life": {
                "policies": "policies.csv",
                "assets": "assets.csv",
                "strategy": example["segments"]["life"]["strategy"],
            }
        },
    }
    folder.mkdir(parents=True, exist_ok=True)
    pd.concat(rows).to_csv(folder / "policies.csv", index=False)
    bonds.to_csv(folder / "assets.csv", index=False)
    YAML().dump(document, folder / "valuation.yaml")
    return folder / "valuation.yaml"


def like_an_extract(folder: str | Path) -> Path:
    """301 policies in seven plans. One is renewable and reinsured, with a term of the liability to find."""
    file = write(folder, 7, 43)
    document, example = (YAML(typ="safe").load(path) for path in (file, mix.EXAMPLE / "full.yaml"))
    renewable = {key: part for key, part in example["plans"]["RT10"].items() if key != "options"}
    renewable["renewal"]["premium"] = str(mix.EXAMPLE / "renewal-premiums.csv")
    document["plans"]["T10-4"] = renewable
    YAML().dump(document, file)
    return file
