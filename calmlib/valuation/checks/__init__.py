"""Compliance checks. Each is a function in this package, registered with `@check`, that yields findings."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from calmlib.errors import Finding
from calmlib.valuation.discovery import discover

F = TypeVar("F", bound=Callable[[Any], Iterable[Finding]])
_CHECKS: dict[bool, list[Callable[[Any], Iterable[Finding]]]] = {False: [], True: []}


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
