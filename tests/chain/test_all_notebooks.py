"""The example company: its files, and every notebook on it under nbval."""

import filecmp
import subprocess
import sys

import pandas as pd
from builders import EXAMPLE

import calmlib
from calmlib.workbook import project
from calmlib.workbook.snapshot import to_yaml
from scripts import freeze

# The rest would triple the time, in compiling products that have tests of their own.
SEGMENTS = ("life", "annuities", "funds", "settlements")


def test_every_notebook_passes_under_nbval(tmp_path):
    file = project.init(tmp_path)
    document = calmlib.load(file).only(*SEGMENTS).document
    for name in ("life", "annuities"):  # every fortieth policy stands for forty
        rows = pd.read_csv(file.with_name(f"{name}-policies.csv"))
        rows[::40].assign(count=40).to_csv(file.with_name(f"{name}-sample.csv"), index=False)
        document["segments"][name]["policies"] = f"{name}-sample.csv"
    file.write_text(to_yaml(document), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-q", "--nbval-lax", "--nbval-current-env", "notebooks"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout[-5000:]

    draft = tmp_path / "outputs" / "draft"
    assert freeze.lost_columns(freeze.columns(draft)) == []
    checks, worst = (
        pd.read_csv(draft / "tables" / f"{name}.csv") for name in ("checks", "worst_liabilities")
    )
    assert checks.query("status == 'departure'").message.tolist() == []
    for _, rows in worst[worst.within_limits].groupby("segment"):
        paths = rows.set_index("scenario").liability
        assert paths["worst"] > paths.drop("worst").max()


def test_both_years_load_with_no_departure():
    company = calmlib.load(EXAMPLE)
    for valuation in (company, company.previous):
        assert [finding for finding in valuation.findings if finding.status == "departure"] == []


def test_the_generator_gives_the_files_that_are_kept(tmp_path):
    subprocess.run([sys.executable, EXAMPLE.parent / "generate.py", tmp_path], check=True)
    names = [str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.csv")]
    assert len(names) > 50
    assert filecmp.cmpfiles(tmp_path, EXAMPLE.parent, names, shallow=False)[1:] == ([], [])
