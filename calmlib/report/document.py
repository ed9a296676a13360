"""Gathers the sections, and writes the report in its three formats."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from calmlib.analysis.audit.reperformance import Reperformance
from calmlib.report.context import Context
from calmlib.report.exhibits import Commentary, Document, Section
from calmlib.report.language import speaking, tr
from calmlib.report.sections.registry import sections_for
from calmlib.report.wording import capital, long_date
from calmlib.report.writers import write
from calmlib.valuation.valuation import Result


def write_report(
    result: Result,
    folder: str | PathLike[str],
    previous: Result | None = None,
    *,
    drawn: Mapping[str, Path] | None = None,
    papers: Sequence[Reperformance] = (),
) -> list[Path]:
    """Write report.html, report.pdf, report.xlsx and figures/ into `folder`, and return the files' paths.

    `previous` is last year's result. Without it, the valuation file's `reporting.previous` is used.
    `drawn` gives the PNG files, each beside its SVG, of named figures that were saved from this result.
    A figure whose file is missing is drawn.
    `papers` says what the working papers re-performed.
    """
    return write(compose(result, previous, papers), Path(folder), drawn)


def subtitle(day: datetime.date, standard: str) -> str:
    return tr("Valuation at {date}, under rule set {standard}", date=long_date(day), standard=standard)


def compose(result: Result, previous: Result | None = None, papers: Sequence[Reperformance] = ()) -> Document:
    """The report as data, in the language that the valuation file asks for."""
    context = Context(result, previous, papers=papers)
    spec, rules = context.spec, context.result.model.rules
    modules = [m for m in sections_for(rules) if not hasattr(m, "NEEDS_RULE") or getattr(rules, m.NEEDS_RULE)]
    with speaking(spec.reporting.language):
        built = {m.__name__.rpartition(".")[2]: m.section(context) for m in modules}
        present = {name: section for name, section in built.items() if section is not None}
        return Document(
            company=spec.company,
            subtitle=subtitle(spec.valuation_date, spec.standard),
            units=context.units,
            sections=_with_commentary(present, spec.reporting.commentary),
        )


def _with_commentary(present: dict[str, Section], commentary: dict[str, str]) -> list[Section]:
    """Put each commentary at the start of the section that it names.

    Any other commentary, including that for the front page, goes in a section after the front page.
    """
    front, *body = present
    joined = [present[front]]
    headings = {key: tr("Summary") if key == front else capital(key.replace("_", " ")) for key in commentary}
    if apart := [Commentary(words, headings[key]) for key, words in commentary.items() if key not in body]:
        joined.append(Section(tr("The actuary's commentary"), apart))
    for name in body:
        opening = [Commentary(commentary[name])] if name in commentary else []
        joined.append(replace(present[name], blocks=[*opening, *present[name].blocks]))
    return joined
