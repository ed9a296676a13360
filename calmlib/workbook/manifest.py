"""The manifest, which is written last and marks a run as finished, and opening a finished run."""

import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from calmlib.errors import InputError
from calmlib.runtime.code_key import library_hash
from calmlib.valuation.valuation import Valuation
from calmlib.workbook.folder import (
    FORMAT,
    MANIFEST,
    SUBFOLDERS,
    TURNS,
    RunFolder,
    file_hash,
    read_json,
    write_json,
)
from calmlib.workbook.inputs import INDEX, read_yaml

PACKAGES = ("calmlib", "jax", "jaxlib", "numpy", "scipy", "pandas", "pyarrow", "pydantic", "papermill")


def versions() -> dict[str, str]:
    """What the figures were computed with. `calmlib_source` tells apart edited copies of one version."""
    found = {"python": platform.python_version()}
    for name in PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found | {"calmlib_source": library_hash()}


def _seeds(data: object, key: str = "") -> Iterator[tuple[str, int]]:
    if isinstance(data, dict | list):
        for name, value in data.items() if isinstance(data, dict) else enumerate(data):
            if name == "seed" and isinstance(value, int):
                yield f"{key}seed", value
            yield from _seeds(value, f"{key}{name}.")


def write_manifest(folder: RunFolder, valuation: Valuation, steps: list[str]) -> None:
    spec = valuation.spec
    files = {name: digest for part in SUBFOLDERS for name, digest in folder.hashes(part).items()}
    for step in steps:
        files |= {
            name: file_hash(folder / name) for name in folder.record(step)["files"] if name not in files
        }
    manifest = {
        "format": FORMAT,
        "company": spec.company,
        "valuation_date": spec.valuation_date,
        "standard": spec.standard,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "machine": {"system": platform.system(), "processor": platform.machine(), "cores": os.cpu_count()},
        "seeds": dict(_seeds(spec.model_dump(warnings=False))),
        "overrides": read_yaml(folder, INDEX)["overrides"],
        "steps": steps,
        "sha256": files,
    }
    with suppress(OSError):  # it is empty, and a notebook that is still open may hold it
        (folder / TURNS).unlink()
    write_json(folder / MANIFEST, manifest)


def read_manifest(folder: RunFolder) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        if folder.started:
            raise InputError(f"{folder.path} is an unfinished run. Finish it with calm run --resume.")
        raise InputError(f"{folder.path} is not a run folder: it has no {MANIFEST}.")
    manifest = read_json(folder / MANIFEST)
    if manifest.get("format") != FORMAT:
        raise InputError(
            f"{folder / MANIFEST}, format: this calmlib reads format {FORMAT}, not {manifest.get('format')}. "
            "Use the version that made the run."
        )
    for key, kind in (("sha256", dict), ("versions", dict), ("steps", list)):
        if not isinstance(manifest.get(key), kind):
            raise InputError(f"{folder / MANIFEST}, {key}: this is missing or damaged. Restore the file.")
    return manifest
