"""An earlier run as the previous valuation, with its figures as they were signed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from calmlib.errors import InputError
from calmlib.io.files import file_hash
from calmlib.methods.adoption import Adopted, adopt
from calmlib.methods.method import SegmentValue
from calmlib.runtime.code_key import library_hash
from calmlib.valuation import storage
from calmlib.valuation.keys import content_key
from calmlib.valuation.signed import Signed
from calmlib.valuation.valuation import Loading, Valuation, load_as
from calmlib.workbook.folder import MANIFEST, SOLVES, RunFolder
from calmlib.workbook.inputs import DOCUMENT, copies, read_yaml
from calmlib.workbook.manifest import read_manifest
from calmlib.workbook.tables import StoredTables

_TABLES = ("liabilities", "line_provisions")  # those that a comparison shows


def as_adopted(
    values: Mapping[str, SegmentValue], document: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> dict[str, Adopted]:
    """The scenarios that a run adopted, even if today's calmlib would adopt others."""
    groups = [list(map(str, group)) for group in document.get("aggregation") or []]
    try:
        adopted = adopt(values, groups)
    except InputError:  # such a group is now refused
        adopted = adopt(values, [])
    for row in tables["liabilities"].to_dict("records") if "liabilities" in tables else ():
        if (name := row.get("segment")) in adopted:
            adopted[name] = adopted[name]._replace(scenario=row["scenario"], reported=row["reported"])
    return adopted


def _is_needed(name: str) -> bool:
    if name.startswith("tables/"):
        return name in [f"tables/{table}.csv" for table in _TABLES]
    return name.startswith(("inputs/", "state/")) and not name.startswith("inputs/previous/")


def open_previous(folder: Path, loading: Loading) -> Valuation:
    """The valuation in a finished run, or in the part of one that a later run has kept.

    It takes the own products of `loading`. No code in the folder is run.
    """
    run = RunFolder(folder.resolve())
    manifest = read_manifest(run)
    hashes = {name: digest for name, digest in manifest["sha256"].items() if _is_needed(name)}
    if changed := run.changed(hashes):
        raise InputError(*(f"{run / name} has changed since the run. See calm verify." for name in changed))
    valuation = load_as(loading._replace(reopened=True), run / f"inputs/{DOCUMENT}", {}, copies(run))
    (values, origin), tables = storage.restore(run / SOLVES), dict(StoredTables(run, hashes=hashes))
    valuation.signed = Signed(
        values=values,
        adopted=as_adopted(values, read_yaml(run, DOCUMENT), tables),
        tables=tables,
        current=origin.library == library_hash() and origin.key == content_key(valuation.model),
        folder=run.path,
        hashes=hashes | {MANIFEST: file_hash(run / MANIFEST)},
    )
    return valuation
