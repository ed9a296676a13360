"""The errors and findings that calmlib reports: faults in the input, failed calculations and checks."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

Status = Literal["met", "note", "departure"]
_REOPENING: ContextVar[bool] = ContextVar("reopening", default=False)


class InputError(ValueError):
    """Bad input. Each fault names the file, the row or key, the value and what to do."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = list(faults)

    def __str__(self) -> str:
        return "\n".join(self.faults)


class CalculationError(RuntimeError):
    """A calculation could not reach a reliable answer, so no figure is given."""


class Finding(NamedTuple):
    """One row of the `checks` table."""

    paragraph: str
    status: Status
    message: str


class Faults:
    """Collects faults, so that the user sees all of them at once, and findings on the data."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self.findings: list[Finding] = []

    def add(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)

    def note(self, message: str, paragraph: str = "data") -> None:
        """Record something that is accepted, but that the actuary should know."""
        finding = Finding(paragraph, "note", message)
        if finding not in self.findings:
            self.findings.append(finding)

    def doubt(self, message: str, remedy: str = "", insisted: bool = False) -> None:
        """Refuse input that could be valued but is probably a mistake. `remedy` says how to confirm it.

        The fault becomes a note if the user has confirmed the input (`insisted`), or if a finished run that
        was valued with the input is being reopened.
        """
        if insisted or _REOPENING.get():
            self.note(message)
        else:
            self.add(f"{message} {remedy}".strip())

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of an `InputError` raised in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            for message in error.faults:
                self.add(message)

    def raise_any(self) -> None:
        if self.messages:
            raise InputError(*self.messages)


@contextmanager
def reopening() -> Iterator[None]:
    """Use this while loading a finished run's inputs, so that `Faults.doubt` refuses none of them."""
    token = _REOPENING.set(True)
    try:
        yield
    finally:
        _REOPENING.reset(token)


def as_seen(name: str) -> str:
    """The same for names that look the same, as when one has a no-break space."""
    shown = (x for x in unicodedata.normalize("NFKC", name) if unicodedata.category(x) != "Cf")
    return " ".join("".join(shown).split())


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence to end a message with: the nearest known name, or else the names to choose from."""
    names = {str(option).casefold(): str(option) for option in known}
    near = difflib.get_close_matches(str(name).casefold(), names, n=1)
    if near and str(name) != names[near[0]] and as_seen(str(name)) == as_seen(names[near[0]]):
        return f'It differs from "{names[near[0]]}" only in its spaces or in characters that can\'t be seen.'
    if near:
        return f'Did you mean "{names[near[0]]}"?'
    shown = list(names.values())
    if not shown:
        return "None is defined."
    return f"Choose from: {', '.join(shown[:12])}{', …' if len(shown) > 12 else ''}."
