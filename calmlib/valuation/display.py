"""How a `Valuation` and a `Result` behave at a prompt: summaries, Tab completion and spelling hints."""

import copy
import difflib
import functools
import html
from typing import Any, NamedTuple

import pandas as pd
from pydantic import BaseModel

from calmlib.errors import InputError, suggestion
from calmlib.io.paths import assumptions, dotted, locate

# These classes keep JupyterLab from reading a name with dollar signs as mathematics.
PLAIN = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


class Heading(NamedTuple):
    """Identifies a result's valuation. A finished run knows this even if its inputs can't be loaded."""

    company: str
    valuation_date: str
    standard: str
    currency: str
    overrides: list[str]


def money(amounts: pd.DataFrame) -> pd.DataFrame:
    """Format the amounts as text, with cents unless any amount is 100,000 or more in size."""
    numbers = amounts.select_dtypes("floating")
    pattern = "{:z,.0f}" if (numbers.abs() >= 1e5).to_numpy().any() else "{:z,.2f}"
    return amounts.assign(**numbers.map(lambda x: "" if pd.isna(x) else pattern.format(x)))


def _page(title: str, facts: str, frame: pd.DataFrame, names: list[str]) -> str:
    with pd.option_context("display.max_colwidth", None):
        rows = frame.to_html(index=False, border=0)
    tables = ", ".join(f"<code>{name}</code>" for name in names)
    return PLAIN.format(
        f"<p><b>{html.escape(title)}</b><br>{html.escape(facts)}</p>{rows}"
        f'<details><summary>{len(names)} tables, each as <code>.table("name")</code></summary>'
        f"{tables}</details>"
    )


class _Named:
    """Square brackets give a table, and Tab completes its name. No completion starts a calculation."""

    __iter__ = None  # or Python would loop over it by asking for [0], [1] and so on

    def __getitem__(self: Any, name: str) -> Any:
        return self.table(name)

    def __contains__(self: Any, name: object) -> bool:
        return name in self._ipython_key_completions_()

    def _ipython_key_completions_(self: Any) -> list[str]:
        return list(self.table_names)

    def __getattr__(self: Any, name: str) -> Any:
        kind = type(self)
        if name.startswith("_") or hasattr(kind, name):  # a property's own error is raised again
            return object.__getattribute__(self, name)
        options = {known: known for known in dir(self) if not known.startswith("_")}
        options = {table: f'table("{table}")' for table in self._analyses.tables} | options
        near = difflib.get_close_matches(name, options, n=1)
        hint = f" Did you mean .{options[near[0]]}?" if near else ""
        # Naming no object keeps Python from adding a second suggestion.
        raise AttributeError(f'A {kind.__name__} has no "{name}".{hint}', name=None, obj=None)


class ShownValuation(_Named):
    def __getitem__(self: Any, name: str) -> Any:
        """Return an input table by its name, or the setting at a dotted key, defaults included."""
        first = str(name).partition(".")[0]
        if first in type(self.spec).model_fields:
            return copy.deepcopy(functools.reduce(_child, locate(self.spec, name), self.spec))
        if name not in self._analyses.tables:
            known = self._ipython_key_completions_()
            raise InputError(f'"{name}" is neither a table nor a key. {suggestion(name, known)}')
        return self.table(name)

    def _ipython_key_completions_(self: Any) -> list[str]:
        places = [*(keys for keys, _ in assumptions(self.spec)), *self.model.numbers]
        ends = (keys[:-1] if isinstance(keys[-1], int) else keys for keys in places)
        keys = (dotted(keys[:length]) for keys in ends for length in range(1, len(keys) + 1))
        return list(dict.fromkeys([*self.table_names, *type(self.spec).model_fields, *keys]))

    def _repr_html_(self: Any) -> str:
        spec, data, rows = self.spec, self.data, []
        for name in spec.segments:
            policies = data.policies.get(name)
            plans = [] if policies is None else [*map(str, policies.frame["plan"].unique())]
            plans += ["imported flows"] * (name in data.cash_flows)
            counts = (f"{x.row_counts.sum() if x else 0:,}" for x in (policies, data.assets.get(name)))
            rows.append((name, ", ".join(plans), *counts))
        frame = pd.DataFrame(rows, columns=["Segment", "Plans", "Policy rows", "Asset rows"])
        facts = f"Under {spec.standard}, in {spec.currency}.{_overridden(self)}"
        return _page(f"{spec.company} at {spec.valuation_date}".strip(), facts, frame, self.table_names)


class ShownResult(_Named):
    def _repr_html_(self: Any) -> str:
        about = self._heading
        rows = [
            (name, self.adopted[name].scenario, value.best_estimate, value.base, self.adopted[name].reported)
            for name, value in self.values.items()
        ]
        frame = pd.DataFrame(rows, columns=["Segment", "Adopted", "Best estimate", "Base", "Reported"])
        title = f"{about.company} at {about.valuation_date}: {self.liability:,.2f} {about.currency}"
        facts = f"Net of reinsurance, under {about.standard}.{_overridden(about)}"
        return _page(title.strip(), facts, money(frame), self.table_names)


def _child(node: Any, key: Any) -> Any:
    if not isinstance(node, BaseModel):
        return node[key]
    return next(getattr(node, x) for x, field in type(node).model_fields.items() if key in (x, field.alias))


def _overridden(valuation: Any) -> str:
    return f" Overrides: {', '.join(valuation.overrides)}." if valuation.overrides else ""
