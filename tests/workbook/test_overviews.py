"""The segments' figures, which one kernel draws for the other's report."""

from builders import flows

from calmlib.report.context import Context
from calmlib.report.exhibits import Chart
from calmlib.report.figures import style
from calmlib.report.sections.segments import section
from calmlib.report.writers import _save
from calmlib.workbook import overviews
from calmlib.workbook.folder import RunFolder


def test_the_report_takes_each_segments_own_figure_and_draws_one_that_is_late(build, tmp_path, monkeypatch):
    def save(figure, png, svg):
        png.write_text(repr(figure.axes[1].lines[0].get_xydata().tolist()))
        svg.write_text(png.name)

    monkeypatch.setattr(style, "save", save)
    monkeypatch.setattr("calmlib.report.writers.save", save)
    segments = {"a/b": {"cash_flows": flows(y5=1000)}, "a b": {"cash_flows": flows(y3=700)}}
    result, folder = build(segments=segments).value(), RunFolder(tmp_path)
    (folder / "state").mkdir()
    charts = [x for x in section(Context(result, None)).blocks if isinstance(x, Chart)]
    drawn = overviews.expected(folder, result)

    def files():
        return [[path.read_text() for path in _save(chart, tmp_path / "own", drawn)] for chart in charts]

    (first, by_first), (second, by_second) = files()
    assert first != second and by_first == by_second == "own.png"
    overviews.draw(folder, result)
    assert files() == [[first, "draft.png"], [second, "draft.png"]]
