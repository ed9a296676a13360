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
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from calmlib.errors import InputError, suggestion

NAVY, ORANGE, SKY, GREY, PALE = "#17365d", "#e69f00", "#a9d3ee", "#6b7280", "#e6e9ee"
LINES: list[dict[str, Any]] = [
    {"color": NAVY, "linestyle": "-"},
    {"color": "#d55e00", "linestyle": "--"},
    {"color": "#009e73", "linestyle": ":"},
    {"color": GREY, "linestyle": "-."},
]
WIDTH = 7.0  # inches: the page's width, so that type prints at its stated size
DOTS_PER_INCH = 150

DRAWINGS: dict[str, Callable[..., Figure]] = {}

_STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.parse_math": False,  # a name with dollar signs in it is not a formula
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
    """Draw in the report's style, and offer the figure under the function's name."""

    @functools.wraps(draw)
    def styled(*args: Any, **kwargs: Any) -> Figure:
        with in_style():
            return draw(*args, **kwargs)

    DRAWINGS[draw.__name__] = styled
    return styled


def panels(count: int = 1, across: int = 1, height: float = 2.6, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width with `count` panels, each `height` inches high."""
    across = min(across, count)
    down = math.ceil(count / across)
    figure = ReportFigure(figsize=(WIDTH, height * down + 0.3), layout="constrained")
    axes = list(figure.subplots(down, across, squeeze=False, **shared).flat)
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
            panel.set_title(short(name, 44))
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
    for divisor, name in ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands")):
        if largest >= 3 * divisor:
            return divisor, f"{currency} {name}"
    return 1.0, currency


def per_cent_axis(axes: Axes) -> None:
    """Call this after drawing the rates. A flat path gets a wider axis, so that rounding isn't magnified."""
    low, high = axes.get_ylim()
    if high - low < 0.002:
        axes.set_ylim(low - 0.005, high + 0.005)
    axes.yaxis.set_major_formatter(PercentFormatter(xmax=1))


def legend_above(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper right", ncols=max(1, len(labels)))


def rows_named(axes: Axes, names: Sequence[str], width: int = 36) -> None:
    """Set a panel up for horizontal bars, the first on top."""
    axes.set_yticks(range(len(names)), [short(name, width) for name in names])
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


def short(name: object, width: int) -> str:
    """A name on one line, cut to `width` characters."""
    words = "".join(character if character.isprintable() else " " for character in str(name))
    return words if len(words) <= width else words[: width - 1] + "…"
