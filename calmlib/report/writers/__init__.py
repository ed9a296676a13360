"""The three formats, each written from the same document."""

from pathlib import Path

from calmlib.report.exhibits import Chart, Document
from calmlib.report.wording import safe_names
from calmlib.report.writers.pages import lay_out, write_html, write_pdf
from calmlib.report.writers.xlsx import write_xlsx


def write(document: Document, folder: Path) -> list[Path]:
    """Write the figures and the three reports, and return their paths."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    stems = safe_names(document.numbers(Chart), length=80)
    written = [folder / f"report.{kind}" for kind in ("html", "pdf", "xlsx")]
    for chart in (b for section in document.sections for b in section.blocks if isinstance(b, Chart)):
        written += _save(chart, folder / "figures" / stems[chart.name])
    pages = lay_out(document, stems)
    write_html(pages, folder)
    write_pdf(pages, folder)
    write_xlsx(document, stems, folder)
    return written


def _save(chart: Chart, stem: Path) -> list[Path]:
    svg, png = stem.with_suffix(".svg"), stem.with_suffix(".png")
    chart.figure.savefig(png, dpi=150, pil_kwargs={"compress_level": 3})
    chart.figure.set_layout_engine("none")  # the layout is settled, and costs more than the drawing
    chart.figure.savefig(svg, metadata={"Date": None})
    return [svg, png]
