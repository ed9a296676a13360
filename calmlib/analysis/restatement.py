"""Valuing again with some settings changed, so that a finding can give both liabilities."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from calmlib.errors import CalculationError, Finding, InputError, reopening
from calmlib.io.paths import fingerprint
from calmlib.rules.restated import AS_PRESCRIBED, RestatedFinding, Restatement
from calmlib.runtime.parallel import side_by_side
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result, varied

MOST_VALUED_APART = 5  # settings below the prescribed values. If there are more, they are restated together
_ROUNDING = 1e-9  # of the size of the policy flows


class BothFigures(NamedTuple):
    """The whole valuation's liability, as it is set and with other settings."""

    as_set: float
    restated: float
    rounding: float  # a smaller difference between the two is taken as rounding

    @property
    def lower(self) -> bool:
        """Whether the valuation's own settings give the lower liability."""
        return self.as_set < self.restated - self.rounding

    @property
    def different(self) -> bool:
        return abs(self.as_set - self.restated) > self.rounding

    def sentence(self, basis: str = AS_PRESCRIBED) -> str:
        cents = 2 * (self.different and abs(self.as_set - self.restated) < 100)
        return f"The liability is {self.as_set:z,.{cents}f} as set, and {self.restated:z,.{cents}f} {basis}."


def _segments_reached(model: Model, keys: Iterable[str]) -> list[str]:
    """The segments that a change at any of these dotted keys can affect."""
    every, reached = list(model.spec.segments), set()
    for key in keys:
        if not key.startswith(("segments.", "plans.")):
            return every
        # The rest of the key may name a setting that the file leaves out.
        for segment in every:
            own = [f"segments.{segment}.", *(f"plans.{plan}." for plan in model.plans_in(segment))]
            reached |= {segment} if f"{key}.".startswith(tuple(own)) else set()
    return [segment for segment in every if segment in reached]


def _kept(_: Result) -> dict[Any, BothFigures]:
    return {}


def revalued(result: Result, changes: Mapping[str, Any]) -> Result | None:
    """Revalue the segments that `changes` at some dotted keys can affect. Return None if there are none."""
    if not (segments := _segments_reached(result.model, changes)):
        return None
    with reopening():  # doubtful inputs were accepted once, and are not refused now
        return varied(result.valuation.only(*segments), changes).value()


def compared(result: Result, other: Result | None) -> BothFigures:
    """The total liability, and the total with the segments of `other` in place of the result's own."""
    rise = size = 0.0
    if other is not None:
        rise = other.liability - sum(result.adopted[name].reported for name in other.values)
        size = sum(np.abs(value.flows.net).sum(1).max() for value in other.values.values())
    return raised_by(result, rise, _ROUNDING * size)


def raised_by(result: Result, rise: float, rounding: float = 0.0) -> BothFigures:
    """The reported liability, beside one that is higher by `rise`."""
    return BothFigures(result.liability, result.liability + rise, rounding)


def both_figures(result: Result, changes: Mapping[str, Any]) -> BothFigures:
    """The liability as set, and with `changes`. Each set of changes is valued once."""
    kept, key = result.once(_kept), fingerprint(changes)
    if key not in kept:
        kept[key] = compared(result, revalued(result, changes))
    return kept[key]


def _completed(result: Result, finding: Finding, restatement: Restatement) -> Finding:
    paragraph, status, message = finding
    changes, basis, departs_if = restatement
    try:
        figures = both_figures(result, changes)
    except (InputError, CalculationError) as error:
        why = f"The liability {basis} could not be valued: {str(error).splitlines()[0]}"
        return Finding(paragraph, "departure" if departs_if else status, f"{message} {why}")
    departs = departs_if is not None and getattr(figures, departs_if)
    return Finding(paragraph, "departure" if departs else status, f"{message} {figures.sentence(basis)}")


def completed(result: Result, findings: Iterable[Finding]) -> list[Finding]:
    """Add both liabilities, as set and as restated, to the findings that ask for them."""
    found = list(findings)
    asked = {
        n: finding.restatement for n, finding in enumerate(found) if isinstance(finding, RestatedFinding)
    }
    plain = [n for n, one in asked.items() if one.basis == AS_PRESCRIBED and one.departs_if is None]
    if len(plain) > MOST_VALUED_APART:
        changes = {key: value for n in plain for key, value in asked[n].changes.items()}
        together = Restatement(changes, f"with all {len(changes)} such settings {AS_PRESCRIBED}", None)
        asked |= dict.fromkeys(plain, together)
    alike: dict[Any, list[int]] = {}  # the findings that ask for the same changes share a valuation
    for n, one in asked.items():
        alike.setdefault(fingerprint(one.changes), []).append(n)

    def complete(places: list[int]) -> None:
        for n in places:
            found[n] = _completed(result, found[n], asked[n])

    result.once(_kept)
    side_by_side(complete, list(alike.values()))
    return found
