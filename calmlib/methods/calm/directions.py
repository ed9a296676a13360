"""The search for the choices that vary by scenario, such as the lapse margins' directions (SOP 2350.25)."""

from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from calmlib.assets.non_debt import CHANGE_YEAR
from calmlib.market.case import Case
from calmlib.methods.calm.segment import Outcome, Segment
from calmlib.methods.horizon import last_years
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import batches

_MOST_ROUNDS = 12
_MOST_PEAKS = 3  # how many of one scenario's worst years for a change in shares are tried in the others
ROUNDING = 1e-13  # an increase under this share of the problem's scale is taken as rounding
_CURVATURE = 2.0  # the most that turning directions is taken to add, as a multiple of the gradient's figure


class Found(NamedTuple):
    case: Case
    outcome: Outcome
    slopes: np.ndarray | None = None  # of its liabilities to the directions, `_joined`, if they are known


def _best_of(best: Found, other: Found) -> Found:
    """Scenario by scenario, the choices and outcome with the higher liability."""
    held = best.outcome.solution
    higher = other.outcome.solution.liability > held.liability + ROUNDING * held.scale
    if not higher.any():
        return best

    def pick(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return new if old is new or every else np.where(higher.reshape(-1, *[1] * (old.ndim - 1)), new, old)

    every = higher.all()
    old, new = ((dict(found.case.choices.by_scenario), found.outcome) for found in (best, other))
    by_scenario, outcome = jax.tree.map(pick, old, new)
    slopes = None if best.slopes is None or other.slopes is None else pick(best.slopes, other.slopes)
    return Found(best.case.choosing(by_scenario), outcome, slopes)


def _joined(by_name: Mapping[str, np.ndarray], names: list[str]) -> np.ndarray:
    """Arrays [scenarios, bands, years] as one, with each margin's bands after those of the one before."""
    return np.concatenate([by_name[name] for name in names], 1)


def _directed(case: Case, names: list[str], signs: np.ndarray) -> Case:
    """The case with the directions `signs`, which are `_joined`."""
    ends = list(accumulate((case.choices.by_scenario[name].shape[1] for name in names), initial=0))
    return case.choosing({name: signs[:, a:b] for name, (a, b) in zip(names, pairwise(ends), strict=True)})


def _uniform(case: Case, names: list[str], sign: float) -> Case:
    shapes = {name: case.choices.by_scenario[name].shape for name in names}
    filled = {shape: np.full(shape, sign) for shape in set(shapes.values())}
    return case.choosing({name: filled[shape] for name, shape in shapes.items()})


def _with_adverse_assets(segment: Segment, found: Found) -> Found:
    chosen = segment.time_change(found.case, found.outcome.flows.net)
    held = found.case.choices.by_scenario
    if all(name in held and np.array_equal(held[name], value) for name, value in chosen.items()):
        return found
    case = found.case.choosing(chosen)
    return Found(case, segment.run(case))


def _with_slopes(segment: Segment, case: Case, names: list[str]) -> Found:
    outcome, slopes = segment.slopes(case, names)
    return Found(case, outcome, _joined(slopes, names))


def first_directions(segment: Segment, case: Case) -> tuple[Case, np.ndarray, np.ndarray]:
    """The directions that the gradient shows with no margin.

    With them come, by scenario, the liability with no margin and the rise that the gradient predicts.
    """
    names = searched_margins(segment, case)
    outcome, by_name = segment.slopes(_uniform(case, names, 0.0), names)
    slopes = _joined(by_name, names)
    directed = _directed(case, names, 2.0 * (slopes >= 0) - 1)
    return directed, outcome.solution.liability, np.abs(slopes).sum((1, 2))


def _follow_gradients(
    segment: Segment, case: Case, names: list[str], down: np.ndarray | None = None
) -> Found:
    """From the case's directions, set each by its gradient's sign, and repeat until none changes.

    Those that are marked `down`, which is `_joined`, stay down whatever their gradient.
    """
    best, rows, seen = None, np.arange(len(case.scenarios)), set[tuple[Any, bytes]]()
    last = _with_slopes(segment, case, names)
    for _ in range(_MOST_ROUNDS):
        assert last.slopes is not None
        up = last.slopes >= 0 if down is None else (last.slopes >= 0) & ~down
        signs = 2.0 * up - 1
        gain = np.einsum("sby,sby->s", last.slopes, signs - _joined(case.choices.by_scenario, names))
        patterns = list(zip(rows, map(np.ndarray.tobytes, up), strict=True))
        new = np.array([pattern not in seen for pattern in patterns])
        if best is not None and (not new.any() or np.all(gain <= ROUNDING * last.outcome.solution.scale)):
            break
        seen.update(patterns)
        case = _directed(case, names, signs)
        if len(batches(new.sum())) < len(batches(len(rows))):  # the others would only repeat themselves
            rows, case = rows[new], case.take(np.flatnonzero(new))
        last = _with_slopes(segment, case, names)
        best = last if best is None else _best_of(best, placed(best, rows, last))
    assert best is not None
    return best


def _from_other_starts(segment: Segment, case: Case, names: list[str]) -> Iterator[Found]:
    """Where a rate may reach 1, the peaks that the gradient leads to from all up and from all down.

    Once everybody has left, no gradient shows that some should stay. So the years of such rates are also
    held down until the other years have their directions, and are then let go.
    """
    if not segment.business.all_may_leave:
        return
    for sign in (1.0, -1.0):
        yield _follow_gradients(segment, _uniform(case, names, sign), names)
    years, signs = segment.business.years_all_may_leave, case.choices.by_scenario
    down = _joined({name: np.broadcast_to(years[name], (1, *signs[name].shape[1:])) for name in names}, names)
    if down.any() and not down.all():
        yield (held := _follow_gradients(segment, _uniform(case, names, -1.0), names, down))
        yield _follow_gradients(segment, held.case, names)


def placed(whole: Found, rows: np.ndarray, part: Found) -> Found:
    """`whole`, with the choices and the outcome of `part` in those `rows`."""
    if len(rows) == len(whole.case.scenarios):
        return part

    def put(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        both = old.copy()
        both[rows] = new
        return both

    old, new = ((dict(found.case.choices.by_scenario), found.outcome) for found in (whole, part))
    by_scenario, outcome = jax.tree.map(put, old, new)
    return Found(whole.case.choosing(by_scenario), outcome)


def searched_margins(segment: Segment, case: Case, changed: set[str] | None = None) -> list[str]:
    """The margins whose directions are to be found: all, or those of the plans with `changed` choices."""
    signs = segment.business.signs(changed) if "lapse" in case.margins else {}
    return [name for name, sign in signs.items() if sign.direction == "auto"]


def adverse_directions(segment: Segment, case: Case, changed: set[str] | None = None) -> Found:
    """Find the choices that vary by scenario, such as the lapse margins' directions.

    A gradient can mislead, because margins are finite and interact, so the highest liability found is kept.
    With `changed`, plans that have none of those choices keep the case's directions.
    """
    segment, names = segment.remembering(), searched_margins(segment, case, changed)

    def valued(case: Case) -> Found:
        return _with_adverse_assets(segment, Found(case, segment.run(case)))

    best = valued(_uniform(case, names, 1.0))
    if names:
        followed = _with_adverse_assets(
            segment, _follow_gradients(segment, _uniform(best.case, names, 0.0), names)
        )
        best = _best_of(_best_of(followed, best), valued(_uniform(best.case, names, -1.0)))
        for followed in _from_other_starts(segment, best.case, names):
            best = _best_of(best, _with_adverse_assets(segment, followed))
    return best if changed is None else best._replace(slopes=None)


def _slope_sizes(segment: Segment, found: Found, names: list[str]) -> np.ndarray:
    slopes = _with_slopes(segment, found.case, names).slopes if found.slopes is None else found.slopes
    assert slopes is not None
    return np.abs(slopes)


def with_doubts_tested(segment: Segment, found: Found) -> Found:
    """Try reversing each scenario's direction with the smallest gradient, where curvature may outweigh it."""
    names = searched_margins(segment, found.case)
    if not names:
        return found
    held = _joined(found.case.choices.by_scenario, names)
    sizes = _slope_sizes(segment, found, names)
    least = np.where(sizes > 0, sizes, np.inf).min((1, 2), keepdims=True)
    case = _directed(found.case, names, np.where(sizes == least, -held, held))
    return _best_of(found, Found(case, segment.run(case)))


def margins_effect(segment: Segment, found: Found) -> np.ndarray:
    """By scenario, about how much the margins whose directions are searched for add to the liability."""
    if not (names := searched_margins(segment, found.case)):
        return np.zeros(len(found.case.scenarios))
    return _slope_sizes(segment, found, names).sum((1, 2))


def gain_from_turning(slopes: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """By scenario, a high estimate of the gain from turning the `signs` that go against their `slopes`."""
    return _CURVATURE * (np.abs(slopes) - slopes * signs).sum((1, 2))


def gain_from_own_directions(segment: Segment, case: Case) -> np.ndarray:
    """By scenario, a high estimate of what a case with borrowed directions would gain from its own."""
    if not (names := searched_margins(segment, case)):
        return np.zeros(len(case.scenarios))
    slopes = _joined(segment.slopes(case, names)[1], names)
    return gain_from_turning(slopes, _joined(case.choices.by_scenario, names))


def may_lead(segment: Segment, rival: Case, behind: np.ndarray | float) -> bool:
    """Whether its own directions might gain a rival more than it is `behind`, in any of its scenarios.

    Each search says what the rival has to pass, and includes its allowance for rounding in `behind`.
    """
    return bool(np.any(gain_from_own_directions(segment, rival) > behind))


def _worst_years(segment: Segment, found: Found, row: int) -> list[float]:
    """Of all the years, the worst for the change in the value of shares in one scenario.

    Where policyholders share in the change, any lower peaks follow, since one may be worst elsewhere.
    """
    case, net = found.case.take([row]), found.outcome.flows.net[[row]]
    if not segment.shares_changes:
        return [float(segment.investments.worst_years(case, net)[0])]
    each = segment.by_change_year(case, net[0])
    held = found.outcome.solution
    rounding = ROUNDING * held.scale[row]
    gains = each.max() > held.liability[row] + rounding
    worst = each.argmax() if gains else case.choices.by_scenario[CHANGE_YEAR][0]
    steps = np.diff(each, prepend=-np.inf, append=-np.inf)
    peaks = np.flatnonzero((steps[:-1] > rounding) & (steps[1:] <= rounding))
    lower = peaks[np.argsort(-each[peaks], kind="stable")][1:_MOST_PEAKS]
    return [float(year) for year in (worst, *lower)]


def with_highest_timed(segment: Segment, found: Found, among: Any) -> Found:
    """Try the change in the value of shares in every year of the highest scenario `among` those given.

    Other choices have other worst years, so none can be judged in a year that was found for another
    (SOP 2340.13-.14). A better year, or each of several peaks, is then tried in the other scenarios too.
    """
    rows, timed, tried = np.arange(len(found.case.scenarios))[among], set[int](), set[float]()
    while CHANGE_YEAR in found.case.choices.by_scenario:
        if (row := int(rows[found.outcome.solution.liability[rows].argmax()])) in timed:
            break
        timed.add(row)
        years = _worst_years(segment, found, row)
        if years == [found.case.choices.by_scenario[CHANGE_YEAR][row]]:
            break
        latest = np.maximum(last_years(found.outcome.flows.net) - 1.0, 0)
        for year in (year for year in years if year not in tried):
            case = found.case.choosing({CHANGE_YEAR: np.minimum(latest, year)})
            found = _best_of(found, Found(case, segment.run(case)))
        tried.update(years)
    return found


def adverse_and_timed(segment: Segment, case: Case, among: Any, changed: set[str] | None = None) -> Found:
    """As `adverse_directions`, and again if `with_highest_timed` then finds a worse year."""
    found = adverse_directions(segment, case, changed)
    if not segment.shares_changes or (timed := with_highest_timed(segment, found, among)) is found:
        return found
    return _best_of(timed, adverse_directions(segment, timed.case, changed))


def with_change_timed_again(segment: Segment, found: Found) -> Found:
    """On the final choices, try the change in the value of shares in every year (SOP 2340.13).

    Where the change affects the policy cash flows, its year was found on a grid, which can miss a second
    peak, and before the lapse directions were.
    """
    if CHANGE_YEAR not in found.case.choices.by_scenario or not segment.shares_changes:
        return found
    segment, latest = segment.remembering(), np.maximum(last_years(found.outcome.flows.net) - 1.0, 0)
    for year in range(int(latest.max()) + 1):
        case = found.case.choosing({CHANGE_YEAR: np.minimum(latest, year)})
        found = _best_of(found, Found(case, segment.run(case)))
    return found
