"""Hashes of the inputs, which show whether stored results can be reused."""

import hashlib
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from pydantic import BaseModel

from calmlib.methods.calm.method import Calm
from calmlib.methods.method import SegmentValue
from calmlib.valuation.documents import texts_in
from calmlib.valuation.model import Model

_THIS_PROCESS = uuid.uuid4()
_AFTER_THE_SOLVE = ("company", "reporting", "insist")


def _hashed(data: object) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()


def frame_hash(frame: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    return _hashed((list(map(str, frame.columns)), hashlib.sha256(rows.tobytes()).hexdigest()))


def _stated(node: Any) -> Any:
    """The settings that were given, as data whose `repr` is the same in every process."""
    if isinstance(node, BaseModel):
        return {name: _stated(value) for name, value in node if name in node.model_fields_set}
    if isinstance(node, Mapping):
        return {key: _stated(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [_stated(item) for item in node]
    if isinstance(node, set | frozenset):
        return sorted(map(repr, node))
    return frame_hash(node) if isinstance(node, pd.DataFrame) else node


def product_hashes(model: Model, segments: Iterable[str] | None = None) -> dict[str, str]:
    """For each plan that has an own product and policies, the hash of what that product computes."""
    if not model.data.products.recorded:
        return {}
    blocks = (block for name in segments or model.spec.segments for block in model.method(name).blocks)
    return {block.name: block.formulas.digest for block in blocks if hasattr(block, "formulas")}


def _method_hash(model: Model, name: str) -> str:
    """Hash a user's method by its products file or, if there is no file, by its identity in this process."""
    products = model.data.products
    return _hashed(products.file.source if products.file else (_THIS_PROCESS, id(products.methods[name])))


def content_key(model: Model, segment: str | None = None) -> dict[str, str]:
    """A hash for each part of the inputs, keyed by words that a message can use to name the part.

    The key for one `segment` leaves out the other segments, with their plans and files, unless that segment's
    method may depend on them.
    """
    sections = {name: part for name, part in _stated(model.spec).items() if name not in _AFTER_THE_SOLVE}
    files, segments, more = dict(model.data.seen), list(model.spec.segments), {}
    for file in set(texts_in(_stated(model.spec.reporting.stress_tests))) - set(texts_in(sections)):
        files.pop(file, None)  # only a stress test reads it
    if segment is not None and not model.spec.segments[segment].method:
        sections["shocks"] = model.exposure_of(segment).acting()  # a shock that misses it changes nothing
    if segment is not None and isinstance(method := model.method(segment), Calm) and not method.stochastic:
        others = set(texts_in([sections.get("plans"), sections["segments"]]))
        plans = {name: sections["plans"][name] for name in model.plans_in(segment)}
        segments, sections = [segment], sections | {"plans": plans, "segments": sections["segments"][segment]}
        sections.pop("aggregation", None)
        files = {name: files[name] for name in files.keys() - (others - set(texts_in(sections)))}
        # Another segment's plan can add to the choices that are tested, or give a column a meaning.
        columns = model.data.policies[segment].frame.dtypes.astype(str).to_dict() if plans else {}
        more["the other plans"] = _hashed((method.alternatives(), columns))
    if model.rules.ifrs17:  # whose balances are rolled forward from it
        more["the previous valuation"] = _hashed(model.spec.reporting.previous)
    own = [name for x in segments if (name := model.spec.segments[x].method)]
    return more | {
        **{f"the settings under {name}": _hashed(part) for name, part in sections.items()},
        **{f"the file {name}": seen.sha256 for name, seen in files.items()},
        "the rule set": _hashed(_stated(model.rules.content)),
        **{f"the own product of plan {name}": x for name, x in product_hashes(model, segments).items()},
        **{f"the own method {name}": _method_hash(model, name) for name in own},
    }


def reusable(values: Mapping[str, SegmentValue], old: Model, new: Model) -> dict[str, SegmentValue]:
    """The `values` from `old` whose segments have the same key in `new`. This is the only rule for reuse."""

    def shocked_alike(name: str) -> bool:  # a part of the key that is quick to compare
        return repr(old.exposure_of(name).acting()) == repr(new.exposure_of(name).acting())

    standing_alone = (name for name, value in values.items() if value.chosen_in is None)
    kept = (name for name in standing_alone if name in new.spec.segments and shocked_alike(name))
    return {name: values[name] for name in kept if content_key(old, name) == content_key(new, name)}


def differing_parts(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [part for part in dict.fromkeys([*new, *old]) if old.get(part) != new.get(part)]
