"""The reported liability as a function of its assumptions, and its gradient."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from calmlib.errors import CalculationError, Faults, InputError
from calmlib.io.paths import STAR, Keys, assumptions, dotted, locate, matches
from calmlib.methods.method import SegmentValue
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import side_by_side
from calmlib.runtime.precision import Array, float64, on_host
from calmlib.runtime.tape import grad
from calmlib.valuation.model import Model
from calmlib.valuation.solved import Solved


def select(model: Model, parameters: Iterable[str] | str | None) -> dict[Keys, Array]:
    """The assumptions at or under each dotted key, with their values. Without keys, all of them."""
    every = {**dict(assumptions(model.spec)), **model.numbers}
    if parameters is None:
        return every
    faults = Faults()
    chosen: dict[Keys, Array] = {}
    for parameter in [parameters] if isinstance(parameters, str) else parameters:
        with faults.collecting():
            starts = matches(model.spec, parameter) if STAR in parameter else [locate(model.spec, parameter)]
            if not starts:
                raise InputError(f"{parameter}: this matches nothing in the valuation. Check the spelling.")
            found = {keys: x for keys, x in every.items() if any(keys[: len(y)] == y for y in starts)}
            if not found:
                raise InputError(
                    f"{parameter}: it holds no number that has a gradient. Text, whole numbers and "
                    "settings that are left out have none."
                )
            chosen |= found
    faults.raise_any()
    return chosen


@float64
def reported(result: Solved, values: Mapping[Keys, Array], segments: Iterable[str] | None = None) -> Array:
    """The total liability with other `values` for some assumptions, on the same scenarios and choices."""
    model = result.model.with_numbers(values)
    return sum(
        model.method(name).liability(result.values[name], result.adopted[name].scenario)
        for name in segments or result.values
    )


def _rows(model: Model, keys: Keys, gradient: np.ndarray) -> list[tuple[str, Any, float]]:
    """Label a gradient's elements: a list's by year from 1, and a file's by its own labels, such as terms."""
    if keys in model.numbers:
        return [
            (dotted(keys), *pair)
            for pair in zip(model.data.numbers[keys].elements, gradient.ravel(), strict=True)
        ]
    if isinstance(keys[-1], str):
        return [(dotted(keys), np.nan, float(gradient))]
    return [(dotted(keys[:-1]), keys[-1] + 1 if isinstance(keys[-1], int) else keys[-1], float(gradient))]


@float64
def segment_slopes(
    model: Model, segment: str, value: SegmentValue, chosen: Mapping[Keys, Array], scenario: str
) -> list[np.ndarray]:
    """The gradient of one segment's liability in a `scenario`, on the choices in its `value`."""

    def liability(numbers: list[Array]) -> Array:
        method = model.with_numbers(dict(zip(chosen, numbers, strict=True))).method(segment)
        return 1.0 * method.liability(value, scenario)

    values = [np.asarray(number, float) for number in chosen.values()]
    return grad(liability, values) if model.method(segment).taped else on_host(jax.grad(liability)(values))


@float64
def slopes_of(result: Solved, chosen: Mapping[Keys, Array], scenario: str | None = None) -> list[np.ndarray]:
    """The gradient to each of the `chosen` assumptions, in the adopted scenarios or in one `scenario`."""

    def of(segment: str) -> list[np.ndarray]:
        held = scenario or result.adopted[segment].scenario
        return segment_slopes(result.model, segment, result.values[segment], chosen, held)

    return [np.sum(each, 0) for each in zip(*side_by_side(of, list(result.values)), strict=True)]


@float64
def gradient(result: Solved, parameters: Iterable[str] | str | None) -> pd.DataFrame:
    chosen = select(result.model, parameters)
    slopes = slopes_of(result, chosen)
    rows = [
        row for keys, slope in zip(chosen, slopes, strict=True) for row in _rows(result.model, keys, slope)
    ]
    frame = pd.DataFrame(rows, columns=["parameter", "element", "gradient"])
    for parameter in frame.loc[~np.isfinite(frame["gradient"].astype(float)), "parameter"][:1]:
        raise CalculationError(f"The gradient to {parameter} is not finite.")
    scenarios = {name: adopted.scenario for name, adopted in result.adopted.items()}
    frame.attrs = {
        "scenarios": scenarios,
        "choices": {name: dict(v.choices.shared) for name, v in result.values.items()},
    }
    return frame.assign(held="; ".join(_held(result, name) for name in scenarios))


def _held(result: Solved, segment: str) -> str:
    shared = result.values[segment].choices.shared
    directions = [
        f"{name.replace(' direction,', ' of')} {option}"
        for name, option in shared.items()
        if "direction" in name
    ]
    return f"{segment}: {', '.join([result.adopted[segment].scenario, *directions])}"
