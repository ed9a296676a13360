"""Book values at later anniversaries, as arrays [assets, years + 1] (SOP 2320.12)."""

import numpy as np

from calmlib.core.instruments import Options

_MOST_STEPS = 100


def _within_year(flows: np.ndarray, force: np.ndarray) -> np.ndarray:
    """Flows [assets, years, months that end with the 12th], valued at the start of their year."""
    times = np.arange(13 - flows.shape[2], 13) / 12
    return np.einsum("aym,am->ay", flows, np.exp(-force[:, None] * times))


def _values(flows: np.ndarray, force: np.ndarray, ending: np.ndarray | None = None) -> np.ndarray:
    """At a constant force of interest: of the flows to come, or of `ending` them if that is less."""
    each_year = _within_year(flows, force)
    values = np.zeros((len(flows), flows.shape[1] + 1))
    for year in range(flows.shape[1] - 1, -1, -1):
        going_on = each_year[:, year] + values[:, year + 1] * np.exp(-force)
        values[:, year] = going_on if ending is None else np.minimum(going_on, ending[:, year])
    return values


def amortized(flows: np.ndarray, book: np.ndarray) -> np.ndarray:
    """At the constant yield that today's book values imply, for flows by month from 0."""
    yearly = flows[:, 1:].reshape(len(book), -1, 12)
    timed = yearly * np.arange(1, flows.shape[1]).reshape(-1, 12) / 12
    force = np.zeros(len(book))
    for _ in range(_MOST_STEPS):  # Newton's method on the log of the price, which is convex in the force
        discount = np.exp(-force[:, None] * np.arange(yearly.shape[1])) if force.any() else 1.0
        price, weighted = ((_within_year(part, force) * discount).sum(1) for part in (yearly, timed))
        step = np.log(price / book) * price / weighted
        # A loan that is about to be repaid, and is booked far from that, has a yield too wild to compound.
        force, before = np.clip(force + step, -4, 40), force
        if np.abs(force - before).max() < 1e-14:
            break
    return np.column_stack([book, _values(yearly, force)[:, 1:]])


def amortized_to_worst(options: Options, book: np.ndarray) -> np.ndarray:
    """At the constant yield to the date that gives the lowest, so that a premium is gone by a call date."""
    later = options.allowed.copy()
    later[:, 0] &= ~options.at_once[:, 0]  # no yield changes the value of a repayment today

    def values(force: np.ndarray) -> np.ndarray:
        return _values(options.flows, force, np.where(later, _within_year(options.ending, force), np.inf))

    low, high = np.full(len(book), -4.0), np.full(len(book), 40.0)
    for _ in range(56):
        middle = (low + high) / 2
        above = values(middle)[:, 0] > book
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.column_stack([book, values(low)[:, 1:]])


def written_off(amounts: np.ndarray, months: np.ndarray, years: int) -> np.ndarray:
    """What is left of `amounts` that fall in a straight line to nothing over `months`."""
    return amounts[:, None] * np.maximum(1 - 12 * np.arange(years + 1) / np.maximum(months, 1)[:, None], 0)
