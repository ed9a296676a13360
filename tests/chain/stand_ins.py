"""Tiny notebooks in place of the chain's, and the `calm` command run in this process."""

import json
import shutil
from pathlib import Path

from builders import CASES
from typer.testing import CliRunner

from calmlib import cli

PARAMETERS = "run_folder = None\nvaluation_file = None"


def calm(*words):
    return CliRunner().invoke(cli.app, list(map(str, words)), catch_exceptions=False)


def notebook(path, *sources):
    cells = [
        {"cell_type": "code", "id": f"c{n}", "source": source, "outputs": [], "execution_count": None}
        | {"metadata": {"tags": ["parameters"]} if n == 0 else {}}
        for n, source in enumerate([PARAMETERS, *sources])
    ]
    about = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    path.parent.mkdir(parents=True, exist_ok=True)
    content = {"cells": cells, "metadata": about, "nbformat": 4, "nbformat_minor": 5}
    path.write_text(json.dumps(content), encoding="utf-8")


def small_case(folder):
    """A copy of one annuity's valuation. Gives its file."""
    return shutil.copytree(CASES / "textbook-annuity", folder) / "valuation.yaml"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def manifest(folder):
    return json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
