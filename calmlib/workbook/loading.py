"""Loading a valuation: from the user's files, or from a run folder's copies of them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from calmlib.analysis.loading import ANALYSES
from calmlib.products.own.register import OwnProducts
from calmlib.valuation.valuation import Loading, Valuation, load_as
from calmlib.workbook.folder import RunFolder
from calmlib.workbook.inputs import DOCUMENT, INDEX, copies, products_copy, read_yaml
from calmlib.workbook.previous import open_previous


def load(
    path: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    files: Mapping[str, Path] | None = None,
    products: str | PathLike[str] | None = None,
) -> Valuation:
    """Read and check a valuation file and its data.

    An `InputError` lists every fault. You may pass a dictionary in place of the file, with paths relative to
    the working folder, and a DataFrame in place of any data file. `overrides` are as for `Valuation.replace`.
    `files` gives the new paths of files that have moved, by their names in the valuation file. `products` is
    a Python file that registers your own products, and calmlib runs it.
    """
    return load_as(Loading(ANALYSES, open_previous, OwnProducts(products)), path, overrides or {}, files)


def load_inputs(folder: RunFolder, trust: bool = False, reopened: bool = False) -> Valuation:
    """The valuation, from the folder's own copies. Its products file is run only with `trust`."""
    loading = Loading(
        ANALYSES, open_previous, OwnProducts(products_copy(folder) if trust else None), reopened
    )
    valuation = load_as(loading, folder / f"inputs/{DOCUMENT}", {}, copies(folder))
    valuation.overrides = read_yaml(folder, INDEX)["overrides"]  # for the record: the document has them in it
    return valuation
