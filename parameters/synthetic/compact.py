"""The compact company: one in ten of the full company's life and annuity policies, backed by plain bonds."""

from dataclasses import replace

import pandas as pd

from synthetic import assets, policies
from synthetic.bonds import bonds

ONE_IN = 10
SIZES = {"life": 9e6, "annuities": 40e6}


def files(year: int) -> dict[str, pd.DataFrame]:
    made = {}
    for segment, size in SIZES.items():
        every = policies.in_force(segment, year)
        made[f"{segment}-policies"] = every[every.index % ONE_IN == 0]
        made[f"{segment}-assets"] = bonds(segment, replace(assets.BONDS[segment], count=40, par=size), year)
    return made
