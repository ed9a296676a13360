"""How a working paper shows its sentences, tables and pictures."""

import html

import numpy as np
import pandas as pd

# These classes keep JupyterLab from reading a name with dollar signs as mathematics.
PLAIN = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


def _display(markup: str, text: str) -> None:
    from IPython.display import display

    display({"text/html": PLAIN.format(markup), "text/plain": text}, raw=True)


def say(text: str) -> None:
    _display(html.escape(text), text)


def _figures(values: pd.Series) -> pd.Series:
    """One format for a column: about six digits of its largest figure, and no exponent for money."""
    largest = values.abs().replace(np.inf, 0).max()
    if values.dropna().eq(values.dropna().round()).all():
        pattern = "{:z,.0f}"
    elif largest < 1e-5:
        pattern = "{:z.1e}"
    else:
        pattern = f"{{:z,.{int(np.clip(5 - np.floor(np.log10(largest)), 0, 6))}f}}"
    return values.map(pattern.format, na_action="ignore")


def show_table(frame: pd.DataFrame, rows: int, name: str = "") -> None:
    """The first rows, rounded for reading; text is shown whole and to the left."""
    labelled = frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index)
    shown = frame.head(rows).apply(lambda column: _figures(column) if column.dtype.kind == "f" else column)
    shown = shown.astype(object).where(shown.notna(), "")
    caption = f"tables/{name}.csv" if name else ""
    if len(frame) > rows:
        caption += f"{': ' if name else ''}the first {rows} of {len(frame):,} rows"
    with pd.option_context("display.max_colwidth", None):
        markup = shown.to_html(index=labelled, border=0)
        text = shown.to_string(index=labelled)
    _display(f"{markup}<small>{html.escape(caption)}</small>", f"{text}\n{caption}")


def show_picture(png: bytes, name: str, width: int) -> None:
    from IPython.display import Image, display

    display(Image(png, width=width, alt=name.replace("_", " ")))
