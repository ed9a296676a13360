"""From sums of exposure and exits to rates, confidence intervals and credibility.

Limited fluctuation follows appendix C and section 4.5 of The Application of Credibility Theory in the
Canadian Life Insurance Industry (CIA and SOA, 2019).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from calmlib.runtime.importing import special
from calmlib.valuation.studies import StudySettings

# What is added up for each cell. Their names can't be those of a user's columns.
EXPOSURE, ACTUAL, EXPECTED = "(exposure)", "(actual)", "(expected)"  # weighted
YEARS, EXITS = "(years)", "(exits)"  # by count
MOMENTS = ("(likely exits)", "(their weights)", "(their squared weights)")
FIXED = "(fixed)"  # the part of `EXPECTED` that no multiplier moves, such as flat extras
SUMS = [EXPOSURE, ACTUAL, EXPECTED, YEARS, EXITS, *MOMENTS, FIXED]
FACTOR = "(factor)"
PERIOD = "(calendar year)"
MEASURES = [
    *("exposure", "actual", "rate", "expected", "ratio", "lower", "upper", "credibility"),
    *("exits", "expected_rate", "ratio_lower", "ratio_upper", "weighted_ratio"),
]


def divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def interval(rate: np.ndarray, trials: np.ndarray, confidence: float, exact: bool) -> list[np.ndarray]:
    """The lower and upper limits of a rate that is observed in so many `trials`, which needn't be whole.

    The binomial's quantiles would give no width at a rate of 0 or 1, so there the limits are the exact ones.
    A rate over 1, which a policy year that is cut short can give, has no interval.
    """
    tail, rate = (1 - confidence) / 2, np.where(rate <= 1 + 1e-12, np.minimum(rate, 1), np.nan)
    exits, stayers = rate * trials, (1 - rate) * trials
    lower = np.where(rate == 0, 0.0, special().betaincinv(exits, stayers + 1, tail))
    upper = np.where(rate == 1, 1.0, special().betaincinv(exits + 1, stayers, 1 - tail))
    if exact:
        return [lower, upper]
    whole = np.round(trials)
    low, high = (np.ceil(special().bdtrik(level, whole, rate) - 1e-9) / trials for level in (tail, 1 - tail))
    usable = (low <= rate) & (rate <= high) & (low < high) & (rate > 0) & (rate < 1)
    return [np.where(usable, np.abs(low), lower), np.where(usable, np.minimum(high, 1), upper)]


def limited_fluctuation(exits: np.ndarray, needed: np.ndarray) -> np.ndarray:
    return np.where(exits >= np.maximum(needed, 1e-12), 1.0, np.sqrt(np.nan_to_num(divided(exits, needed))))


class Structure(NamedTuple):
    """Bühlmann and Straub's estimates."""

    within: float  # the variance of a group's ratio from period to period, for a weight of 1
    between: float  # the variance of the groups' true ratios
    credibility: np.ndarray  # by group
    collective: float  # the mean of the groups' ratios, weighted by their credibility


def buhlmann_straub(amounts: np.ndarray, weights: np.ndarray, within: float = np.nan) -> Structure:
    """The unbiased estimators, for the ratios `amounts / weights`, which are [groups, periods].

    `within` is used only if no group has two periods from which to estimate it.
    """
    weight, seen = weights.sum(1), weights > 0
    means, overall = np.nan_to_num(divided(amounts.sum(1), weight)), amounts.sum() / weight.sum()
    if freedom := seen.sum() - seen.any(1).sum():
        within = np.nansum(weights * (divided(amounts, weights) - means[:, None]) ** 2) / freedom
    spread = weight @ (means - overall) ** 2 - ((weight > 0).sum() - 1) * within
    between = max(spread / (weight.sum() - weight @ weight / weight.sum()), 0.0)
    credibility = np.nan_to_num(divided(weight * between, weight * between + within))
    collective = credibility @ means / credibility.sum() if credibility.any() else overall
    return Structure(within, between, credibility, collective)


def _sums(cells: pd.DataFrame, by: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Each group's sums, and each cell's group."""
    if not by:
        return cells[SUMS].sum(min_count=1).to_frame().T, np.zeros(len(cells), int)
    groups = cells.groupby(by, observed=True, dropna=False)
    return groups[SUMS].sum(min_count=1).reset_index(), groups.ngroup().to_numpy()


def summary(cells: pd.DataFrame, by: list[str], settings: StudySettings) -> pd.DataFrame:
    """The `MEASURES` of each group of cells."""
    sums, group = _sums(cells, by)
    exposure, actual, expected, years, exits, likely, sizes, squares, _ = sums[SUMS].to_numpy(float).T
    rate, ratio, basis = divided(actual, exposure), divided(actual, expected), divided(expected, exposure)
    # 1 + the variance of the weights over their squared mean. Uneven weights count as so many times fewer.
    dispersion = np.nan_to_num(divided(likely * squares, sizes**2), nan=1.0)
    lower, upper = interval(rate, years / dispersion, settings.confidence, settings.interval == "exact")
    variance = np.maximum(dispersion - np.nan_to_num(rate) * (settings.distribution == "binomial"), 0)
    credibility, otherwise = limited_fluctuation(exits, settings.full_credibility * variance), 1.0

    volume = EXPOSURE if np.isnan(expected).all() else EXPECTED
    if settings.credibility == "buhlmann_straub" and (sums[volume] > 0).sum() > 1:
        amounts, weights = np.zeros((2, len(sums), cells[PERIOD].nunique()))
        place = group, pd.factorize(cells[PERIOD])[0]
        np.add.at(amounts, place, cells[ACTUAL].to_numpy())
        np.add.at(weights, place, cells[volume].to_numpy())
        by_chance = np.nansum(actual * variance * divided(sizes, likely)) / weights.sum()
        fitted = buhlmann_straub(amounts, weights, by_chance)
        # The groups lean on their collective ratio, which itself has only the whole study's credibility.
        whole = summary(cells, [], settings)["credibility"].iloc[0]
        credibility, otherwise = fitted.credibility, 1 + whole * (fitted.collective - 1)
    weighted = np.where(expected > 0, credibility * ratio + (1 - credibility) * otherwise, np.nan)
    values = [exposure, actual, rate, expected, ratio, lower, upper, credibility]
    values += [exits, basis, divided(lower, basis), divided(upper, basis), weighted]
    return sums[by].assign(**dict(zip(MEASURES, values, strict=True)))


def factors(cells: pd.DataFrame, by: list[str], settings: StudySettings) -> pd.DataFrame:
    """For each group, the `FACTOR` on its assumption that moves its expected exits by its weighted ratio.

    It is negative if the `FIXED` part alone is too many, and missing if the assumption expects no exit.
    """
    results, fixed = summary(cells, by, settings), _sums(cells, by)[0][FIXED].to_numpy(float)
    expected, ratio = results[["expected", "weighted_ratio"]].to_numpy(float).T
    return results[by].assign(**{FACTOR: divided(ratio * expected - fixed, expected - fixed)})
