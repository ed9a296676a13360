"""Compliance checks. Each is a function in this package, registered with `@check`, that yields findings."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from calmlib.errors import Finding
from calmlib.standards.rules import RuleSet
from calmlib.valuation.discovery import discover

F = TypeVar("F", bound=Callable[[Any], Iterable[Finding]])
_CHECKS: dict[bool, list[Callable[[Any], Iterable[Finding]]]] = {False: [], True: []}
_CANADIAN = re.compile(r"(23\d\d|GL|MI|EC|AA)\b")


def check(*, solved: bool) -> Callable[[F], F]:
    """Register a check of a `Result` if `solved`, or else of a `Model`."""

    def register(function: F) -> F:
        _CHECKS[solved].append(function)
        return function

    return register


def findings(subject: Any, *, solved: bool) -> list[Finding]:
    discover(__name__)
    ordered = sorted(_CHECKS[solved], key=lambda function: function.__module__)
    return list(dict.fromkeys(finding for function in ordered for finding in function(subject)))


def under(rules: RuleSet, found: Iterable[Finding]) -> list[Finding]:
    """Under another regime, a Canadian paragraph is neither met nor departed from. Its warnings are notes."""
    if "margins" not in rules:
        found = (
            Finding(rules.name, "note", finding.message) if _CANADIAN.match(finding.paragraph) else finding
            for finding in found
            if finding.status != "met" or not _CANADIAN.match(finding.paragraph)
        )
    return list(dict.fromkeys(found))
