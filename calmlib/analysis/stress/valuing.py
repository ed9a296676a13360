"""A stress test's inputs and its full valuation, which shares with the original all that the test leaves."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from calmlib.errors import CalculationError, InputError
from calmlib.methods.calm.method import Calm
from calmlib.methods.cte.guarantees.method import GuaranteeCte
from calmlib.products.shocks import Shock
from calmlib.valuation.keys import reusable
from calmlib.valuation.solved import Solved
from calmlib.valuation.stress_tests import adding
from calmlib.valuation.valuation import Valuation, varied


class Trial(NamedTuple):
    """One valuation for a test. A test of adverse lapses has several, and takes the highest."""

    settings: Mapping[str, Any]
    shocks: Sequence[Shock]

    def applied_to(self, valuation: Valuation) -> Valuation:
        if self.settings:
            valuation = varied(valuation, self.settings, inherit=False)
        changes = adding(valuation.spec.shocks, self.shocks)
        return varied(valuation, changes, inherit=False) if changes else valuation


@contextmanager
def named(test: str) -> Iterator[None]:
    """Say in any error which test it came from."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f'Stress test "{test}": {fault}' for fault in error.faults)) from None
    except CalculationError as error:
        raise CalculationError(f'Stress test "{test}": {error}') from None


def liabilities(base: Solved, other: Valuation) -> Solved:
    """Search for every choice again in the segments that differ from `base`, but leave out the provisions.

    The values have no best estimates, so neither they nor `other` may be handed to the user.
    """
    for method in other.model.methods.values():
        if isinstance(method, Calm | GuaranteeCte) and not method.inputs.settings.method:
            method.finds_provisions = False
    other.model.shock_after_recognition(base.model, base.values)
    known = reusable(base.values, base.model, other.model)
    return Solved(other.model, other.model.value(known, lambda _: None))
