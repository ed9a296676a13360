"""The liability as a pure JAX function of chosen assumptions, for the user's own `grad`, `vmap` and `jit`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from calmlib.errors import Faults, InputError, suggestion
from calmlib.io.paths import Keys, dotted
from calmlib.methods.calm.method import WorstScenario
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array, float64, namespace, on_host, traced
from calmlib.valuation import gradients
from calmlib.valuation.model import Model
from calmlib.valuation.solved import Solved

_SETTLED = 1e-10  # the largest residual, as a share of the problem's scale


class LiabilityFunction:
    """`f(values)` is the total reported liability.

    Make one with `Result.function`. `values` maps each parameter to a vector, as `f.start` does, and
    `f.labels` names the vector's elements. The margins' directions and other discrete choices stay fixed, but
    the adopted scenario is selected again, as in a valuation. Values aren't checked against the valuation
    file's limits.
    """

    def __init__(self, result: Solved, parameters: Iterable[str] | str) -> None:
        self._result = result
        names = [parameters] if isinstance(parameters, str) else list(parameters)
        self._numbers = {name: gradients.select(result.model, name) for name in names}
        _refuse_inert(self._numbers)

    @property
    def start(self) -> dict[str, np.ndarray]:
        """The valuation's own parameter values, at which the function equals `Result.liability`."""
        return {
            name: np.concatenate([np.ravel(value) for value in numbers.values()]).astype(float)
            for name, numbers in self._numbers.items()
        }

    @property
    def labels(self) -> dict[str, list[str]]:
        """Each element's dotted key. A number from a file also has its own label, such as a curve's term."""
        files = self._result.model.data.numbers

        def named(keys: Keys) -> list[str]:
            if keys not in files:
                return [dotted(keys)]
            return [f"{dotted(keys)}[{dotted((element,))}]" for element in files[keys].elements]

        return {name: [x for keys in numbers for x in named(keys)] for name, numbers in self._numbers.items()}

    @float64
    def __call__(self, values: Mapping[str, Any]) -> Array:
        model, held = self._model(values), self._result.values
        adopting = [name for name in held if held[name].reported is None]
        by_scenario = {name: self._liabilities(model, name) for name in adopting}
        grouped = {name for group in model.spec.aggregation for name in group}
        total: Array = 0.0
        for group in [*model.spec.aggregation, *([name] for name in held if name not in grouped)]:
            if group and group[0] in adopting:
                summed: Array = sum(by_scenario[name] for name in group)
                together = summed[held[group[0]].adoptable]
                total += together[together.argmax()]  # one side of a tie, and NaN if any is
            else:
                adopted = self._result.adopted
                total += sum(model.method(x).liability(held[x], adopted[x].scenario) for x in group)
        return on_host(total)

    @float64
    def by_scenario(self, values: Mapping[str, Any], segment: str) -> Array:
        """A segment's liability in each of `scenarios(segment)`."""
        self.scenarios(segment)
        return on_host(self._liabilities(self._model(values), segment))

    def scenarios(self, segment: str) -> tuple[str, ...]:
        """The names of a segment's scenarios, the base first."""
        known = {name: value.scenarios for name, _, value in self._result.deterministic()}
        if segment not in known:
            raise InputError(
                f'"{segment}" is not a segment with named scenarios. {suggestion(segment, known)}'
            )
        return known[segment]

    def _liabilities(self, model: Model, name: str) -> Array:
        """A scenario that hasn't converged gives NaN, since no error can be raised while JAX is tracing."""
        method = model.method(name)
        if not isinstance(method, WorstScenario):
            raise InputError(f"Segment {name}: its method can't be made into a function. Use `gradient`.")
        found = method.segment.run(method.case(self._result.values[name])).solution
        settled = abs(found.residual) <= _SETTLED * found.scale
        return found.liability * namespace(found).where(settled, 1.0, np.nan)

    def _model(self, values: Mapping[str, Any]) -> Model:
        if not isinstance(values, Mapping) or values.keys() != self._numbers.keys():
            raise InputError(f"Give a dictionary like `start`, with the keys {', '.join(self._numbers)}.")
        changed: dict[Keys, Array] = {}
        for name, numbers in self._numbers.items():
            given, sizes = values[name], [np.size(value) for value in numbers.values()]
            vector = (jnp if traced(given) else np).asarray(given, dtype=float).reshape(-1)
            if vector.size != sum(sizes):
                raise InputError(f"{name}: give {sum(sizes)} numbers, not {vector.size}. See `labels`.")
            for (keys, value), end, size in zip(numbers.items(), np.cumsum(sizes), sizes, strict=True):
                one = np.ndim(value) == 0
                changed[keys] = vector[end - 1] if one else vector[end - size : end].reshape(np.shape(value))
        return self._result.model.with_numbers(changed)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name} ({len(values)})" for name, values in self.start.items())
        return f"<LiabilityFunction of {sizes}>"


def _refuse_inert(chosen: Mapping[str, Mapping[Keys, Array]]) -> None:
    """Refuse parameters whose effect on the function would differ from their effect on a valuation."""
    faults = Faults()
    seen: dict[Keys, str] = {}
    for name, numbers in chosen.items():
        for keys in numbers:
            if keys[0] == "market" and {"history", "ranges"} & set(keys[1:4:2]):
                faults.add(
                    f"{name}: it includes the rates that set the prescribed ranges, which move in steps. "
                    "Name other keys, and change those with `replace`."
                )
            if seen.setdefault(keys, name) != name:
                faults.add(f"{name}: it overlaps {seen[keys]}. Name each assumption once.")
    faults.raise_any()
