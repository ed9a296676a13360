"""A batch of named stress tests, as one table."""

import itertools
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from calmlib.analysis.stress.adverse import fixed_shocks, trials_of
from calmlib.analysis.stress.estimates import estimated
from calmlib.analysis.stress.valuing import Trial, liabilities, named
from calmlib.errors import Faults
from calmlib.io.paths import fingerprint
from calmlib.methods.adoption import Adopted
from calmlib.methods.calm.method import Calm
from calmlib.products.shared.spares import spares
from calmlib.products.shocks import NARROWED_BY
from calmlib.runtime.garbage import seldom_collected
from calmlib.runtime.parallel import side_by_side
from calmlib.runtime.precision import float64
from calmlib.valuation.model import Model
from calmlib.valuation.schema import Spec
from calmlib.valuation.stress_tests import StressTest, Tests
from calmlib.valuation.valuation import Result, Valuation

COLUMNS = ["test", "segment", "scenario", "liability", "change", "estimate", "description", "note"]
_OF_ASSET_FLOWS = {"rates", "inflation", "spreads"}  # the shocks that imported asset flows can't follow
_NOTHING = Adopted("", 0.0, 0.0)  # for a segment that a test adds or removes


class Outcome(NamedTuple):
    """What is kept of a trial's valuation, so that a long batch holds few of them at once."""

    trial: Trial
    spec: Spec
    adopted: dict[str, Adopted]
    valued: list[str]  # the segments that were valued again
    notes: dict[str, list[str]]  # by segment

    @property
    def total(self) -> float:
        return sum(adopted.reported for adopted in self.adopted.values())


def _unshocked(model: Model, trial: Trial, segment: str) -> Iterator[str]:
    """Say what the shocks can't reach in a segment, since the change leaves that out."""
    exposure, spec, data = model.exposure_of(segment), model.spec, model.data
    shocks = [x for x in trial.shocks if x.segments is None or segment in x.segments]
    names = {name for x in shocks for name in x.given if x.moves(name) and x.plans is None}
    if segment in data.cash_flows and any(NARROWED_BY[x] == "plans" or x == "inflation" for x in names):
        yield "The cash flows that were projected in another system are not shocked."
    if segment in data.asset_flows and names & _OF_ASSET_FLOWS:
        yield "The asset cash flows that were projected in another system stay as they were given."
    if "spreads" in names and model.rules.vm22 and spec.vm22.spreads:
        yield "The spreads of the prescribed alternative strategy are not shocked."
    if exposure.indices and names & {"rates", "spreads", "currency"}:
        yield "Today's values of the segregated funds stay as they were given."


def _notes(base: Model, model: Model, trial: Trial) -> dict[str, list[str]]:
    exposures = [model.exposure_of(segment) for segment in model.spec.segments]
    common = [x.message for x in model.data.findings if x not in base.data.findings]
    for shock in trial.shocks:
        for name in filter(shock.moves, shock.given):
            if not any(exposure.targets(shock, name) for exposure in exposures):
                common.append(f"The shock {name} finds nothing to act on.")
    return {segment: [*_unshocked(model, trial, segment), *common] for segment in model.spec.segments}


def _outcome(result: Result, trial: Trial, other: Valuation) -> Outcome:
    solved = liabilities(result, other)
    valued = [name for name, value in solved.values.items() if value is not result.values.get(name)]
    return Outcome(trial, other.spec, solved.adopted, valued, _notes(result.model, other.model, trial))


def _description(test: StressTest, trial: Trial) -> str:
    """With the directions that were found for adverse lapses."""
    found = " and ".join(shock.described() for shock in trial.shocks[len(fixed_shocks(test)) :])
    return f"{test.described()}, found to be {found}" if found else test.described()


def _outcomes(result: Result, tests: Tests, progress: Callable[[str], None]) -> dict[str, Outcome]:
    """Check every test's inputs before any is valued. Tests that have a trial in common share its value."""
    faults, keys = Faults(), dict[str, list[Hashable]]()
    waiting: dict[Hashable, tuple[str, Trial, Valuation]] = {}
    for name, test in tests.items():
        with faults.collecting(), named(name):
            for trial in trials_of(result, test):
                keys.setdefault(name, []).append(key := fingerprint(trial))
                if key not in waiting:
                    waiting[key] = name, trial, trial.applied_to(result.valuation)
    faults.raise_any()
    order, counted = list(waiting), itertools.count(1)

    def valued(key: Hashable) -> Outcome:
        name, trial, other = waiting.pop(key)
        with named(name):
            outcome = _outcome(result, trial, other)
        for method in other.model.methods.values() if other is not result.valuation else ():
            if type(method) is Calm:
                method.segment.discard()
        progress(f"{name}: valued ({next(counted)} of {len(order)})")
        return outcome

    found = dict(zip(order, side_by_side(valued, order), strict=True))
    return {name: max((found[key] for key in keys[name]), key=lambda x: x.total) for name in tests}


@float64
@seldom_collected()
@spares.sparing()
def stress_table(
    result: Result, tests: Tests, estimate: bool = True, progress: Callable[[str], None] | None = None
) -> pd.DataFrame:
    """A row for each test and segment."""
    outcomes, estimates = _outcomes(result, tests, progress or (lambda _: None)), {}
    if estimate:
        reached = list({segment for outcome in outcomes.values() for segment in outcome.valued})
        estimates = estimated(result, {name: (x.trial, x.spec) for name, x in outcomes.items()}, reached)
    rows = []
    for name, outcome in outcomes.items():
        for segment in dict.fromkeys([*result.adopted, *outcome.adopted]):
            before, after = (x.get(segment, _NOTHING) for x in (result.adopted, outcome.adopted))
            figures = after.reported, after.reported - before.reported, estimates.get((name, segment), np.nan)
            words = _description(tests[name], outcome.trial), " ".join(outcome.notes.get(segment, ()))
            rows.append((name, segment, after.scenario, *figures, *words))
    return pd.DataFrame(rows, columns=COLUMNS)


def notes(table: pd.DataFrame) -> pd.DataFrame:
    """Each test's distinct notes, with the segments that have each."""
    noted = table[table["note"].fillna("") != ""].astype({"note": str, "segment": str})
    return noted.groupby(["test", "note"], sort=False)["segment"].agg(", ".join).reset_index()


def totals(table: pd.DataFrame) -> pd.DataFrame:
    """A table of stress tests with the segments added up. A test's estimate is empty if any segment's is."""
    by_test = table.groupby("test", sort=False)
    sums = by_test[["liability", "change", "estimate"]].agg(lambda amounts: amounts.sum(skipna=False))
    return sums.assign(description=by_test["description"].first()).reset_index()
