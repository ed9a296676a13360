"""One look for every figure.

Colour never carries a meaning alone: series also differ in lightness, dash or hatching, so that a figure
reads in grey print and to the colour-blind. The hues are Okabe and Ito's, with a darker blue.
"""

import functools
import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter
from numpy.typing import ArrayLike

from calmlib.errors import InputError, suggestion
from calmlib.report.language import language, language_of, marked, speaking, tr
from calmlib.report.wording import decimals_for, figures, per_cent

NAVY, ORANGE, SKY, GREY, PALE = "#17365d", "#e69f00", "#a9d3ee", "#6b7280", "#e6e9ee"
LINES: list[dict[str, Any]] = [
    {"color": NAVY, "linestyle": "-"},
    {"color": "#d55e00", "linestyle": "--"},
    {"color": "#009e73", "linestyle": ":"},
    {"color": GREY, "linestyle": "-."},
]
WIDTH = 7.0  # inches: the page's width, so that type prints at its stated size
DOTS_PER_INCH = 150

_UNITS = (
    (1e9, marked("{currency} billions")),
    (1e6, marked("{currency} millions")),
    (1e3, marked("{currency} thousands")),
)

DRAWINGS: dict[str, Callable[..., Figure]] = {}

_STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.parse_math": False,  # a name with dollar signs in it is not a formula
    "text.hinting": "no_hinting",  # so that text is as wide in the SVG as when it was laid out
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.facecolor": "white",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.labelsize": 8,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "hatch.linewidth": 0.5,
    "savefig.bbox": "standard",
    "svg.fonttype": "path",
    "svg.hashsalt": "calmlib",  # the same figure gives the same file
}


@contextmanager
def in_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # drawn as a box, but right in captions
        yield


class Ticks(Formatter):
    """An axis's numbers, as the language that the figure was drawn in writes them."""

    def __init__(self, in_per_cent: bool = False, aligned: bool = True) -> None:
        self.in_per_cent, self.aligned, self.language = in_per_cent, aligned, language()
        self.shared_decimals = 0

    def set_locs(self, locs: Any) -> None:
        self.shared_decimals = self._decimals(locs) if self.aligned else 0

    def _decimals(self, ticks: Sequence[float]) -> int:
        return decimals_for([(100 if self.in_per_cent else 1) * float(tick) for tick in ticks])

    def __call__(self, x: float, pos: int | None = None) -> str:
        decimals = max(self._decimals([x]), self.shared_decimals)
        with speaking(self.language):
            return per_cent(x, decimals) if self.in_per_cent else figures(x, decimals)


class ReportFigure(Figure):
    """Keeps its style when it is saved, and shows itself in a notebook without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """The first save settles the layout, for which Matplotlib would draw the whole figure each time."""
        with in_style():
            if engine := self.get_layout_engine():
                engine.execute(self)
            self.set_layout_engine(None)
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=120)
        return picture.getvalue()


def save(figure: Figure, png: Path, svg: Path | None = None) -> None:
    figure.savefig(png, dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    if svg:
        figure.savefig(svg, metadata={"Date": None})


def named(draw: Callable[..., Figure]) -> Callable[..., Figure]:
    """Draw in the report's style and language, and offer the figure under the function's name."""

    @functools.wraps(draw)
    def styled(*args: Any, **kwargs: Any) -> Figure:
        with in_style(), speaking(language_of(args[0] if args else kwargs.get("result") or kwargs["source"])):
            return draw(*args, **kwargs)

    DRAWINGS[draw.__name__] = styled
    return styled


def panels(count: int = 1, across: int = 1, height: float = 2.6, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width with `count` panels, each `height` inches high."""
    across = min(across, count)
    down = math.ceil(count / across)
    figure = ReportFigure(figsize=(WIDTH, height * down + 0.3), layout="constrained")
    axes = list(figure.subplots(down, across, squeeze=False, **shared).flat)
    for panel in axes:
        panel.xaxis.set_major_formatter(Ticks())
        panel.yaxis.set_major_formatter(Ticks())
    for spare in range(count, len(axes)):
        axes[spare].remove()
        axes[spare - across].tick_params(labelbottom=True)
    return figure, axes[:count]


def by_segment(result: Any, segment: str | None, height: float = 2.4) -> tuple[Figure, dict[str, Axes]]:
    """A titled panel for each segment, or one for the segment asked for."""
    names = segments(result, segment)
    figure, axes = panels(len(names), across=2, height=height)
    if segment is None:
        for name, panel in zip(names, axes, strict=True):
            titled(panel, name)
    return figure, dict(zip(names, axes, strict=True))


def segments(result: Any, segment: str | None) -> list[str]:
    names = list(result.table("liabilities").segment)
    if segment is not None and segment not in names:
        raise InputError(f'"{segment}" is not a segment. {suggestion(segment, names)}')
    return names if segment is None else [segment]


def money_unit(source: Any, amounts: ArrayLike) -> tuple[float, str]:
    """A divisor that keeps an axis short, and its name, such as `CAD millions`."""
    currency = getattr(source, "valuation", source).spec.currency
    largest = np.nanmax(np.abs(np.asarray(amounts, dtype=float)), initial=0)
    for divisor, name in _UNITS:
        if largest >= 3 * divisor:
            return divisor, tr(name, currency=currency)
    return 1.0, currency


def per_cent_axis(axes: Axes) -> None:
    """Call this after drawing the rates. A flat path gets a wider axis, so that rounding isn't magnified."""
    low, high = axes.get_ylim()
    if high - low < 0.002:
        axes.set_ylim(low - 0.005, high + 0.005)
    axes.yaxis.set_major_formatter(Ticks(in_per_cent=True))


def legend_above(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    rows = math.ceil(sum(len(words) + 9 for words in labels) / 118) or 1  # characters across the page
    figure.legend(handles, labels, loc="outside upper right", ncols=math.ceil(len(labels) / rows) or 1)


def titled(axes: Axes, *lines: object) -> None:
    """Give a panel a title, which wraps to the panel's width."""
    place = axes.get_subplotspec()
    across = place.get_geometry()[1] if place else 1
    axes.set_title(
        "\n".join(wrapped(line, {1: 80, 2: 36, 3: 23, 4: 17}.get(across, 14), 3) for line in lines)
    )


def distinct(names: Sequence[tuple[str, str]]) -> list[str]:
    """From each panel's segment and name, its name; with the segment where another panel has that name."""
    shared = {name for segment, name in names for other, same in names if same == name and other != segment}
    return [f"{name} ({segment})" if name in shared else name for segment, name in names]


def rows_named(axes: Axes, names: Sequence[str], width: int = 36) -> None:
    """Set a panel up for horizontal bars, the first on top."""
    labels = [wrapped(name, width, 2) for name in names]
    axes.set_yticks(range(len(names)), labels, linespacing=0.9)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x", visible=True)
    axes.spines["left"].set_visible(False)


def nothing_to_show(axes: Axes, reason: str) -> None:
    axes.set_axis_off()
    axes.text(
        0.5, 0.5, textwrap.fill(reason, 50), ha="center", va="center", color=GREY, transform=axes.transAxes
    )


def wrapped(name: object, width: int, lines: int) -> str:
    """A name on as many as `lines` lines. Only a name too long for all of them is cut."""
    return textwrap.fill(short(name, 1000), width, max_lines=lines, placeholder="…", break_on_hyphens=False)


def short(name: object, width: int) -> str:
    """A name on one line, cut to `width` characters."""
    words = "".join(character if character.isprintable() else " " for character in str(name))
    return words if len(words) <= width else words[: width - 1] + "…"
