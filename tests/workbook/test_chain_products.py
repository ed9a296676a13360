"""A user's own product in the chain: its file is kept with the run, and is never run unasked."""

import hashlib
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from builders import SULT, Builder, policy
from stand_ins import calm, edit, execute_here, manifest, notebook, redone

import calmlib
from calmlib.workbook import Step
from calmlib.workbook.execution import Kernels, declared_parameters
from calmlib.workbook.plan import read_chain
from calmlib.workbook.project import installed

PRODUCTS = """import os
from pathlib import Path

import calmlib

Path(os.environ["RAN"]).touch()
PAYMENT = 100.0 * float(os.environ.get("TIMES", 1))


@calmlib.own_product("payer")
def payer(policy, state, now):
    return state, {"benefit": PAYMENT * (now.month == 0)}
"""
PLAN = {"kind": "own", "product": "payer", "term": 6, "mortality": {"table": SULT}, "margins": {}}
STEPS = {"05_margins": "step.result", "08a_own": 'step.write_table("paid", step.result.table("liabilities"))'}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A finished run of one policy that is paid 100 at once, so that its liability is 100."""
    root = tmp_path_factory.mktemp("products")
    file = Builder(root).write({"policies": [policy()]}, plans={"A": PLAN})
    (root / "mine.py").write_text(PRODUCTS)
    for name, work in STEPS.items():
        start = f"step = Step({name!r}, run_folder, valuation_file, products=products)"
        cells = ["from calmlib.workbook import Step", start, work, "step.finish()"]
        notebook(root / "notebooks" / f"{name}.ipynb", *cells)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernels, "execute", execute_here)
        patch.setenv("RAN", str(root / "first"))
        calmlib.run(file, root / "run", notebooks=root / "notebooks", products=root / "mine.py")
        yield root


@pytest.fixture
def project(first, tmp_path, monkeypatch):
    root = shutil.copytree(first, tmp_path / "project")
    monkeypatch.setenv("RAN", str(root / "ran"))
    file, out, code = root / "v1/valuation.yaml", root / "run", root / "mine.py"

    def run(*words, out=out):
        return calm("run", file, "--out", out, "--notebooks", root / "notebooks", "--products", code, *words)

    return SimpleNamespace(root=root, file=file, out=out, code=code, run=run, ran=(root / "ran").exists)


def test_the_file_is_kept_with_its_hash_and_every_notebook_can_be_given_it(project):
    kept = (project.out / "inputs/products.py").read_bytes()
    assert kept == project.code.read_bytes()
    assert manifest(project.out)["sha256"]["inputs/products.py"] == hashlib.sha256(kept).hexdigest()
    for step in read_chain(installed("notebooks")):
        assert "products" in declared_parameters(step) and "products=products" in str(step.cells)


def test_nothing_runs_the_folders_code_unasked(project):
    result = calmlib.open_run(project.out)
    assert result.liability == pytest.approx(100) == result.table("paid")["reported"].item()
    assert "100.00 CAD" in repr(result) and "100.00" in result._repr_html_()
    for needs_code in (result.gradient, lambda: result.explain("1"), lambda: calmlib.explore(project.out)):
        with pytest.raises(calmlib.InputError, match="trust=True"):
            needs_code()
    with pytest.raises(calmlib.InputError, match="the parameter products"):
        Step("06_calm", str(project.out))
    for words, status in ((["explain", "1"], 2), (["verify"], 1), (["compare", project.out], 0)):
        outcome = calm(words[0], project.out, *words[1:])
        assert outcome.exit_code == status and "--trust" in outcome.stdout + outcome.stderr
    assert not project.ran()


def test_with_trust_the_copy_is_run_and_the_original_is_not_needed(project):
    project.code.unlink()
    assert calm("verify", project.out, "--trust").exit_code == 0
    assert calm("explain", project.out, "1", "--trust").stdout.startswith("month,")
    step = Step("06_calm", str(project.out), products=str(project.out / "inputs/products.py"))
    assert step.result.table("policies")["liability"].item() == pytest.approx(100) and project.ran()


def test_a_products_file_leaves_no_product_behind_for_another_valuation(project):
    assert calm("check", project.file, "--products", project.code).exit_code == 0
    outcome = calm("check", project.file)
    assert outcome.exit_code == 2 and '"payer" is not registered' in outcome.stderr
    assert "--products" in outcome.stderr


def test_resume_sees_a_change_in_the_file_or_in_what_it_computes(project, monkeypatch):
    assert redone(project.run("--resume")) == []
    monkeypatch.setenv("TIMES", "2")
    assert redone(project.run("--resume")) == ["05", "08"]
    assert calmlib.open_run(project.out).liability == pytest.approx(200)
    monkeypatch.delenv("TIMES")
    with pytest.raises(calmlib.InputError, match=r"reported 200\.00 in base, and would now report 100\.00"):
        calmlib.open_run(project.out, trust=True).explain("1")


def test_compare_gives_a_change_of_code_as_a_cause(project):
    edit(project.code, "100.0", "130.0")
    assert project.run(out=project.root / "new").exit_code == 0
    old, new = (calmlib.open_run(folder, trust=True) for folder in (project.out, project.root / "new"))
    changes = new.compare(old).changes.query("abs(amount) > 1e-6")
    assert list(changes["detail"]) == ["the code of plans.A.product"]
    np.testing.assert_allclose(changes["amount"], [30])


def test_a_draft_starts_anew_when_a_product_changes(project):
    def drafted(**options):
        step = Step("06_calm", str(project.root / "draft"), str(project.file), **options)
        return step.result.liability

    assert drafted(products=str(project.code)) == pytest.approx(100)
    edit(project.code, "100.0", "130.0")
    assert drafted(products=str(project.code)) == pytest.approx(130)
    edit(project.file, "payer", "in the notebook")
    paid = [100.0]
    calmlib.own_product("in the notebook")(
        lambda _, state, now: (state, {"benefit": paid[0] * (now.month == 0)})
    )
    assert drafted() == pytest.approx(100)
    paid[0] = 130.0
    assert drafted() == pytest.approx(130)


def test_a_valuation_is_not_run_with_other_products_than_its_own(project):
    valuation = calmlib.load(project.file, products=project.code)
    edit(project.code, "100.0", "130.0")
    options = {"notebooks": project.root / "notebooks", "overwrite": True}
    assert calmlib.run(valuation, project.out, **options).liability == pytest.approx(100)
    with pytest.raises(calmlib.InputError, match="does not compute for plan A"):
        calmlib.run(valuation, project.out, products=project.code, **options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("state, now):", "state, now)", "mine.py, line 11: SyntaxError"),
        ("100.0 *", "HUNDRED *", "mine.py, line 7: NameError: name 'HUNDRED' is not defined"),
        ("import calmlib", "import my_other_file", "line 4: ModuleNotFoundError"),
        ("import calmlib", "raise SystemExit(0)", "line 4: SystemExit"),
        ('@calmlib.own_product("payer")', "", "registers no product"),
        ('("payer")', '("payor")', 'is not registered in mine.py. Did you mean "payor"?'),
        ('@calmlib.own_product("payer")', '@calmlib.own_product("payer")\n' * 2, "registered twice"),
        ("now.month", "now.mois", "fails (line 12 of mine.py)"),
        (PRODUCTS, "", "mine.py: the file is empty"),
    ],
)
def test_an_error_in_the_file_is_bad_input(project, old, new, message):
    edit(project.code, old, new)
    for outcome in (calm("check", project.file, "--products", project.code), project.run("--overwrite")):
        assert outcome.exit_code == 2 and message in outcome.stderr
