"""Tiny notebooks in place of the chain's, and the `calm` command run in this process."""

import json
import shutil
from pathlib import Path

from builders import CASES
from matplotlib.figure import Figure
from typer.testing import CliRunner

from calmlib import cli
from calmlib.report.figures.style import ReportFigure
from calmlib.workbook.folder import write_text

PARAMETERS = "run_folder = None\nvaluation_file = None\nproducts = None"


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


def execute_here(self, notebook, progress):
    """In place of `Kernels.execute`: runs a notebook's cells in this process."""
    names = {}
    for number, source in enumerate(source for kind, source in notebook.cells if kind == "code"):
        exec(source, names)
        if number == 0:
            names["run_folder"] = str(self.folder.path)
            if products := self.parameters.get("products"):
                names["products"] = str((self.folder.path / "notebooks" / products).resolve())
    write_text(self.folder / f"notebooks/{notebook.name}.ipynb", json.dumps(notebook.content))


def without_pictures(monkeypatch):
    """Figures are built, but saved blank. Drawing them takes a fifth of a chain's time."""
    blank, save = Figure(figsize=(1, 1)), Figure.savefig
    monkeypatch.setattr(ReportFigure, "savefig", lambda _, *args, **kwargs: save(blank, *args, **kwargs))


def redone(outcome):
    """The numbers of the steps that a `calm run` executed."""
    assert outcome.exit_code == 0, outcome.stderr
    return sorted(line[:2] for line in outcome.stderr.splitlines() if line.endswith(": started"))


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
