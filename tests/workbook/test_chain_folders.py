"""Run folders: options, resuming, a full disk and verification.

The steps are stand-ins whose cells run in this process. test_chain_kernels.py has real kernels.
"""

import errno
import hashlib
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from builders import CASES
from hypothesis import example, given, settings
from hypothesis import strategies as st
from stand_ins import calm, contents, edit, execute_here, manifest, notebook, redone, small_case

import calmlib
from calmlib.analysis.tables.registry import TABLES
from calmlib.io.document import parse_value
from calmlib.workbook import audit
from calmlib.workbook.execution import Kernels
from calmlib.workbook.plan import IGNORES, STEP_OF
from calmlib.workbook.snapshot import to_yaml
from calmlib.workbook.tables import read_table, write_table

STEPS = {
    "02_curve": 'step.table("curve")',
    "05_margins": "step.result",
    "08a_own": """
import pandas as pd
step.write_table("own", pd.DataFrame({"name": ["007"], "liability": [step.result.liability]}))
step.write_table("checks", pd.DataFrame(step.valuation.findings))
with step.writing() as folder:
    (folder / "report.html").write_text(str(step.valuation.spec.reporting.commentary))""",
}
TEXTS, NUMBERS = st.text(max_size=8), st.floats(allow_nan=False, allow_infinity=False)
MARGIN = "plans.A.margins.mortality"


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A project with one finished run."""
    root = tmp_path_factory.mktemp("first")
    small_case(root / "parameters")
    for name, work in STEPS.items():
        start = f"from calmlib.workbook import Step\nstep = Step({name!r}, run_folder, valuation_file)"
        notebook(root / "notebooks" / f"{name}.ipynb", start, work, "step.finish()")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernels, "execute", execute_here)
        calmlib.run(root / "parameters/valuation.yaml", root / "run", notebooks=root / "notebooks")
        yield root


@pytest.fixture
def project(first, tmp_path):
    root = shutil.copytree(first, tmp_path / "clôture {2010} [v 2]")
    file, out = root / "parameters/valuation.yaml", root / "run"

    def run(*words, out=out):
        return calm("run", file, "--out", out, "--notebooks", root / "notebooks", *words)

    return SimpleNamespace(root=root, file=file, out=out, run=run, data=file.parent)


def test_the_manifest_holds_every_files_hash_and_the_overrides(project):
    out = project.root / "new" / "{run}"
    outcome = project.run("--set", f"{MARGIN}=10%", "--set", "company=007", out=out)
    expected = calmlib.load(project.file, {MARGIN: 0.1}).value().liability
    assert f"007 at 2010-12-31: liability {expected:,.2f} CAD" in outcome.stdout
    assert calmlib.open_run(out).liability == expected > calmlib.open_run(project.out).liability
    files, found = contents(out), manifest(out)
    del files["manifest.json"]
    assert found["sha256"] == {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    assert {"inputs/table.csv", "notebooks/05_margins.ipynb", "tables/own.csv"} < set(files)
    assert found["overrides"] == {MARGIN: "10%", "company": "007"}
    assert (found["format"], found["versions"]["numpy"]) == (1, np.__version__)
    assert [path.name for path in out.parent.iterdir()] == ["{run}"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "plans.A.margin=0.1"], 'Did you mean "margins"?'),
        (["--set", "company"], "write KEY=VALUE"),
        (["--set", "company=A", "--set", "company=B"], "set twice"),
        (["--set", "plans.A.lapse=[0,035]"], "one number or two"),
        (["--set", "company=!!python/object/apply:os.getcwd []"], "holds only data"),
        (["--set", "segments.annuity.policies=policy.csv"], 'Did you mean "policies.csv"?'),
        (["--set", "reporting.previous=2009.yaml"], "2009.yaml: there is no such file"),
        (["--overwrite", "--resume"], "only one of them"),
        (["--workers", "2"], 'has the parameter "scheduler"'),
        (["--notebooks", CASES], "has no notebook"),
    ],
)
def test_bad_input_gives_status_2_and_no_folder(project, words, message):
    before = sorted(project.root.iterdir())
    outcome = project.run(*words, out=project.root / "new")
    assert (outcome.exit_code, outcome.stdout) == (2, "") and message in outcome.stderr
    assert sorted(project.root.iterdir()) == before


def test_no_folder_is_overwritten_unasked_and_none_but_a_run_at_all(project):
    before = contents(project.root)
    for outcome, message in [
        (project.run(), "--overwrite"),
        (project.run("--overwrite", out=project.data), "is not a run folder"),
        (project.run("--resume", out=project.file), "is not a run folder"),
        (project.run(out=project.file / "run"), "can't be a run folder"),
    ]:
        assert outcome.exit_code == 2 and message in outcome.stderr
    assert contents(project.root) == before


def test_overwrite_replaces_the_run_and_keeps_the_users_own_files(project):
    (project.out / "sign-off.txt").write_text("mine")
    (project.out / "tables/stale.csv").write_text("old")
    assert redone(project.run("--overwrite", "--set", "company=New")) == ["02", "05", "08"]
    assert manifest(project.out)["company"] == "New"
    assert (project.out / "sign-off.txt").exists() and not (project.out / "tables/stale.csv").exists()
    assert sorted(path.name for path in project.root.iterdir()) == ["notebooks", "parameters", "run"]


@pytest.mark.parametrize(
    ("file", "old", "new", "steps"),
    [
        ("parameters/valuation.yaml", "plans:", "# a remark\nplans:", []),
        ("parameters/valuation.yaml", "plans:", "reporting: {commentary: {data: Fine}}\nplans:", ["08"]),
        ("parameters/valuation.yaml", "mortality: 0.05", "mortality: 0.06", ["05", "08"]),
        ("parameters/table.csv", "\n70,0.01", "\n70,0.02", ["05", "08"]),
        ("parameters/curve.csv", "0.05", "0.04", ["02", "05", "08"]),
        ("notebooks/05_margins.ipynb", "step.result", "_ = step.result", ["05", "08"]),
        ("run/tables/curve.csv", "0.05", "0.04", ["02", "08"]),
    ],
)
def test_resume_redoes_only_what_changed_and_ends_as_a_new_run_does(project, file, old, new, steps):
    edit(project.root / file, old, new)
    assert redone(project.run("--resume")) == steps
    project.run(out=project.root / "new")
    resumed, anew = (manifest(folder)["sha256"] for folder in (project.out, project.root / "new"))
    assert resumed == anew


def test_the_sections_that_resume_ignores_change_no_table_of_that_step():
    valuation = calmlib.load(CASES / "canada-2011-life/valuation.yaml")
    changes = {
        "plans": {"plans.T20.term": 30, "plans.T20.margins.lapse": 0.2, "plans.WL20.to_age": 100},
        "aggregation": {"aggregation": [["life"]]},
        "reporting": {"reporting.allocation.life.method": "gradient", "reporting.splits": ["sex"]},
    }
    for section, change in changes.items():
        changed = valuation.replace(change)
        names = [
            name for name in changed.table_names if section in IGNORES.get(STEP_OF[TABLES[name].stage], ())
        ]
        assert "forwards" in names
        for name in names:
            pd.testing.assert_frame_equal(changed.table(name), valuation.table(name), check_exact=True)


def test_strict_gives_status_3_and_no_manifest_for_a_departure(project):
    words, out = ("--set", f"{MARGIN}=0.001"), project.root / "new"
    outcome = project.run("--strict", *words, out=out)
    assert outcome.exit_code == 3 and "Departure from" in outcome.stderr
    assert not (out / "manifest.json").exists() and "unfinished" in calm("verify", out).stderr
    accepted = project.run("--resume", *words, out=out)
    assert redone(accepted) == [] and "Departures from the standards: 0" not in accepted.stdout
    lawful = ("--set", "plans.A.margins.expense=0.05", "--set", "plans.A.mortality.improvement=base")
    assert project.run("--strict", "--overwrite", *lawful, out=out).exit_code == 0


@pytest.mark.parametrize(
    "full_at", ["table.csv", "index.yaml", "solves.npz", "own.csv", "08a_own.ipynb", "manifest.json", "run"]
)
def test_a_full_disk_leaves_the_earlier_run_whole_and_can_be_resumed(project, monkeypatch, full_at):
    def failing(move):
        def attempt(source, target, **options):
            if Path(target).name == full_at and not str(source).endswith(".replaced"):
                raise OSError(errno.ENOSPC, "No space left on device", str(target))
            return move(source, target, **options)

        return attempt

    before = contents(project.out)
    with monkeypatch.context() as patch:
        for owner, name in ((shutil, "copyfile"), (os, "replace"), (os, "rename")):
            patch.setattr(owner, name, failing(getattr(owner, name)))
        outcome = project.run("--overwrite", "--set", "company=New")
    assert outcome.exit_code == 1 and "No space left" in outcome.stderr
    assert contents(project.out) == before
    assert not list(project.root.glob("run.*/manifest.json"))
    assert project.run("--resume", "--set", "company=New").exit_code == 0
    assert calmlib.open_run(project.out).valuation.spec.company == "New"
    assert not list(project.root.rglob("*.unfinished"))


def test_a_kill_while_one_run_replaces_another_loses_neither(project):
    before = contents(project.out)
    project.out.rename(project.root / "run.replaced")
    assert "holds a finished run" in project.run().stderr
    assert contents(project.out) == before


def test_a_copy_verifies_with_the_originals_gone_wherever_they_were(project):
    policies = pd.read_csv(project.data / "policies.csv")
    policies.to_parquet(project.root / "in force", partition_cols=["plan"])
    changes = {
        "segments.annuity.policies": "../in force",
        "market.curve.file": pd.read_csv(project.data / "curve.csv"),
        "plans.A.mortality.table": shutil.copy(project.data / "table.csv", project.root / "index.yaml"),
        "reporting.previous": "valuation.yaml",
    }
    valuation = calmlib.load(project.file, changes)
    result = calmlib.run(valuation, project.root / "new", notebooks=project.root / "notebooks")
    assert result.liability == calmlib.open_run(project.out).liability
    copy = shutil.copytree(project.root / "new", project.root.with_name("copy"))
    shutil.rmtree(project.root)
    before, outcome = contents(copy), calm("verify", copy, "--trust")
    assert outcome.exit_code == 0 and "tables came out the same" in outcome.stdout
    assert contents(copy) == before


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("inputs/curve.csv", "0.05", "0.04", "tables/curve.csv, row 2, "),
        ("inputs/table.csv", "\n70,0.01", "\n70,0.02", "Step 05_margins, cell"),
        ("inputs/table.csv", "\n70,0.01", "\n70,x", "can't be redone: table.csv, row 52"),
        ("tables/own.csv", '"007"', '"7"', "tables/own.csv, row 2, name: stored 7, redone 007"),
        ("notebooks/08a_own.ipynb", "[step.result.l", "[1.000000001 * step.result.l", "Step 08a_own, cell"),
    ],
)
def test_verify_catches_a_change_even_if_its_hash_is_changed_too(project, file, old, new, message):
    edit(project.out / file, old, new)
    assert f"{file} has changed since the run." in calm("verify", project.out).stderr
    digest = hashlib.sha256((project.out / file).read_bytes()).hexdigest()
    edit(project.out / "manifest.json", manifest(project.out)["sha256"][file], digest)
    outcome = calm("verify", project.out, "--trust")
    assert outcome.exit_code == 1 and message in outcome.stderr.partition("not verified.\n")[2].split("\n")[0]


def test_verify_runs_only_the_installed_notebooks_unless_trusted(project, monkeypatch):
    monkeypatch.setattr(audit, "installed", lambda name: project.root / name)
    assert calmlib.verify(project.out)
    edit(project.out / "notebooks/05_margins.ipynb", "step.result", "raise SystemExit")
    outcome = calm("verify", project.out)
    assert outcome.exit_code == 1 and "started" not in outcome.stderr
    assert "Step 05_margins, cell" in outcome.stderr and "--trust" in outcome.stderr


def test_missing_and_added_files_are_found_and_a_changed_run_does_not_open(project):
    (project.out / "tables/own.csv").rename(project.out / "tables/other.csv")
    found = calmlib.verify(project.out).differences
    assert found[:2] == ["tables/own.csv is missing.", "tables/other.csv is not in the manifest."]
    with pytest.raises(calmlib.InputError, match="has changed since the run"):
        calmlib.open_run(project.out)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "reads format 1, not 2"),
        ('"steps": [', '"steps": ', "can't be read"),
        ('"sha256"', '"hashes"', "missing or damaged"),
        ('"tables/own.csv"', '"../parameters/curve.csv"', "outside the run folder"),
    ],
)
def test_a_damaged_manifest_is_bad_input(project, old, new, message):
    edit(project.out / "manifest.json", old, new)
    outcome = calm("verify", project.out)
    assert outcome.exit_code == 2 and message in outcome.stderr


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(TEXTS.filter(lambda key: key != "<<"), TEXTS | NUMBERS | st.lists(NUMBERS)))
@example({"nULL": "tRUE", "007": "1_000", "a " * 90: "2011-12-31", 1: [0, 35, 1e-7, 1e22], "x": "a  b " * 40})
def test_the_runs_copy_of_the_valuation_file_reads_back_as_it_was(document):
    assert parse_value(to_yaml(document)) == document


def test_tables_read_back_bit_for_bit(tmp_path):
    frame = pd.DataFrame(
        {
            "id": ["007", "NA", "", 'é,"\n=1+1', None],
            "figure": [0.1 + 0.2, 5e-324, -np.inf, np.nan, 1e300],
            "whole": [1, 2, 3, 4, 2**62],
            "flag": [True, False, True, True, False],
            "day": pd.date_range("2011-12-31", periods=5),
        }
    )
    columns = write_table(frame, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv", columns), frame, check_exact=True)


def test_figures_agree_within_the_tolerance_and_no_further():
    frame = pd.DataFrame({"amount": [1e6, np.nan], "rate": [0.05, 0.04]})
    assert audit.first_difference(frame * (1 + 5e-11), frame) is None
    assert audit.first_difference(frame + np.array([0, 1e-11]), frame).startswith(", row 2, rate")
    assert audit.first_difference(frame.fillna(0), frame).startswith(", row 3, amount")
