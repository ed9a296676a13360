"""Users' own valuation methods: how to register one, and a base class for valuing cash flows alone."""

from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from calmlib.core.roll_forward import Solution
from calmlib.core.scenario import Scenario
from calmlib.errors import CalculationError, Faults, InputError
from calmlib.market.case import Case
from calmlib.methods.calm.method import WorstScenario
from calmlib.methods.calm.segment import Segment
from calmlib.methods.inputs import SegmentInputs
from calmlib.methods.method import Method, SegmentValue
from calmlib.products.own.register import line_of, register_method
from calmlib.products.shared.block import Block
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, constant, float64, on_host, traced
from calmlib.runtime.tape import through_jax
from calmlib.runtime.trees import take

M = TypeVar("M", bound=type[Method])
_SEGMENT_KEYS = {"policies", "currency", "method"}


def own_method(name: str) -> Callable[[M], M]:
    """Register a subclass of `Method` or of `CashFlowMethod`, for a segment to name as its `method`."""
    if not isinstance(name, str):
        raise TypeError('Give the method a name, as in @calmlib.own_method("flat_rate").')

    def register(method: M) -> M:
        if not (isinstance(method, type) and issubclass(method, Method)):
            raise TypeError(f'the method "{name}" must be a subclass of calmlib.CashFlowMethod or Method.')
        if missing := sorted(method.__abstractmethods__):
            raise TypeError(f'the method "{name}" must define {", ".join(missing)}.')
        register_method(name, method)
        return method

    return register


class _Measured(Segment):
    """A segment whose flows are valued by a formula, in place of the roll-forward of its assets."""

    def __init__(self, inputs: SegmentInputs, measure: Callable[[Array, Scenario], Array]) -> None:
        super().__init__(inputs)
        self._measure = measure

    def _each_scenario(self, net: Array, scenarios: Scenario) -> Array:
        return jax.vmap(self._measure)(jax.numpy.asarray(net), scenarios)

    def solve(self, case: Case, net: Array) -> Solution:
        liability = on_host(through_jax(self._each_scenario, net, case.scenarios.data))
        if np.shape(liability) != (len(net),) or not (traced(liability) or np.isfinite(liability).all()):
            raise CalculationError(
                f"Segment {self.name}: its method must give one finite number in each scenario."
            )
        size = abs(constant(net)).sum(1)
        return on_host(Solution(liability=liability, residual=0 * size, scale=size))


class CashFlowMethod(WorstScenario):
    """A method that needs no assets. A subclass says only how to `measure` one scenario's cash flows.

    The library projects the policies, finds each margin's adverse direction, and adopts the worst scenario.
    """

    def make_segment(self) -> Segment:
        return _Measured(self.inputs, self.measure)

    @abstractmethod
    def measure(self, net: Array, scenario: Scenario) -> Array:
        """The liability for `net` outgo by month from 0, as a JAX function.

        `scenario.par` holds its risk-free par yields, by year from 0 and by term in years.
        """

    def check(self) -> None:
        inputs, faults = self.inputs, Faults()
        for key in sorted(inputs.settings.model_fields_set - _SEGMENT_KEYS):
            faults.add(f"{inputs.where(key)}: the segment's method has no use for {key}. Remove it.")
        if inputs.settings.policies is None:
            faults.add(
                f"{inputs.where('method')}: this method values policies. Give the segment a policy file."
            )
        faults.raise_any()
        super().check()
        for block in self.segment.business.followers:
            faults.add(
                f"{inputs.where('method')}: plan {block.name} follows the portfolio rate, but this method "
                "has no portfolio. Have the plan follow new money rates."
            )
        faults.raise_any()
        if inputs.markets.has_curve:
            self._try_measure()

    def _try_measure(self) -> None:
        """Follow array shapes through the user's function, so that a slip in it is a fault in the input."""
        net, base = (
            np.zeros(12 * self.segment.business.years + 1),
            take(self.inputs.economy.scenarios.data, 0),
        )
        try:
            one_number = jax.eval_shape(self.measure, net, base).shape == ()
        except Exception as error:  # the user's code may raise anything
            file = getattr(getattr(type(self).measure, "__code__", None), "co_filename", "")
            place = f" at line {line} of {Path(file).name}" if (line := line_of(error, file)) else ""
            raise InputError(
                f"{self.inputs.where('method')}: `measure` fails{place} with {type(error).__name__}: "
                f"{str(error).partition(chr(10))[0].rstrip('.')}. Use jax.numpy in place of numpy, and "
                "jax.numpy.where in place of if, min and max."
            ) from None
        if not one_number:
            raise InputError(f"{self.inputs.where('method')}: `measure` must return one number.")

    def _by_row(self, amounts: dict[Block, Array]) -> np.ndarray:
        by_row = super().cash_values()
        for block, own in amounts.items():
            by_row[block.policies.rows] = self.inputs.economy.spot * own
        return by_row

    @float64
    def contract_shares(self, value: SegmentValue, adopted: str) -> np.ndarray:
        case, net = self.case(value, adopted), value.flows.net[[value.scenarios.index(adopted)]]
        discount = self.segment.discount_vectors(case, net)[0]
        return self._by_row({x: x.present_values(case, discount) for x in self.segment.business.all_blocks})

    def cash_values(self) -> np.ndarray:
        return self._by_row({block: block.cash_values() for block in self.blocks})
