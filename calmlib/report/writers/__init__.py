"""The three formats, each written from the same document."""

import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from calmlib.report.exhibits import Chart, Document, Drawing
from calmlib.report.figures.style import save
from calmlib.report.language import speaking
from calmlib.report.wording import safe_names
from calmlib.report.writers.pages import lay_out, write_html, write_pdf
from calmlib.report.writers.xlsx import write_xlsx


def write(document: Document, folder: Path, drawn: Mapping[str, Path] | None = None) -> list[Path]:
    """Write the figures and the three reports, and return their paths. `drawn` is as in `write_report`."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    stems = safe_names(document.numbers(Chart), length=80)
    written = [folder / f"report.{kind}" for kind in ("html", "pdf", "xlsx")]
    with speaking(document.language):
        for chart in (b for section in document.sections for b in section.blocks if isinstance(b, Chart)):
            written += _save(chart, folder / "figures" / stems[chart.name], drawn or {})
        pages = lay_out(document, stems)
        with ThreadPoolExecutor(1) as beside:  # Typst lets Python go on while it sets the pages
            pdf = beside.submit(write_pdf, pages, folder)
            write_html(pages, folder)
            write_xlsx(document, stems, folder)
            pdf.result()
    return written


def _save(chart: Chart, stem: Path, drawn: Mapping[str, Path]) -> list[Path]:
    paths, figure = [stem.with_suffix(".png"), stem.with_suffix(".svg")], chart.figure
    if isinstance(figure, Drawing) and (saved := drawn.get(figure.key)) and saved.is_file():
        return [Path(shutil.copyfile(saved.with_suffix(path.suffix), path)) for path in paths]
    save(figure.figure() if isinstance(figure, Drawing) else figure, *paths)
    return paths
