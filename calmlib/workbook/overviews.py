"""The report's figure of each segment, which an idle kernel draws while the other one starts the report."""

from pathlib import Path

from calmlib.valuation.valuation import Result
from calmlib.workbook.folder import DRAWN_AHEAD, RunFolder, move


def _places(folder: RunFolder, result: Result) -> dict[str, Path]:
    from calmlib.report.sections.segments import with_figures

    return {name: folder / f"{DRAWN_AHEAD}/{place}.png" for place, name in enumerate(with_figures(result))}


def expected(folder: RunFolder, result: Result) -> dict[str, Path]:
    """Their files, for the argument `drawn` of `write_report`. The report draws any that aren't there yet."""
    from calmlib.report.exhibits import Drawing
    from calmlib.report.figures.segments import overview

    return {Drawing(overview, result, name).key: path for name, path in _places(folder, result).items()}


def draw(folder: RunFolder, result: Result) -> None:
    """Start from the last, since the report starts from the first. Each PNG appears whole, after its SVG."""
    from calmlib.report.figures import segments, style

    for name, path in reversed(_places(folder, result).items()):
        path.parent.mkdir(exist_ok=True)
        style.save(
            segments.overview(result, name), draft := path.with_stem("draft"), path.with_suffix(".svg")
        )
        move(draft, path)
