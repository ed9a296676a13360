"""Last year's figures come from its run folder, as they were signed."""

import shutil
import threading

import pytest
from builders import Builder, flows
from stand_ins import calm, edit, execute_here, notebook, without_pictures

import calmlib
from calmlib.analysis.tables import comparison
from calmlib.methods.calm.method import WorstScenario
from calmlib.workbook import execution, previous
from calmlib.workbook.execution import Kernels
from calmlib.workbook.plan import read_chain
from calmlib.workbook.project import installed

STEPS = {"05_margins": "step.result", "08a_own": 'step.write_table("liabilities", step.table("liabilities"))'}
COMPARES = 'step.write_table("changes", step.table("changes"))'


def chain(folder, *more):
    for name, work in STEPS.items():
        start = f"from calmlib.workbook import Step\nstep = Step({name!r}, run_folder, valuation_file)"
        notebook(folder / f"{name}.ipynb", start, work, *more[: name == "08a_own"], "step.finish()")
    return folder


@pytest.fixture
def years(tmp_path, monkeypatch):
    """The run of 2010, and the file of 2011. 1,000 is due at the end of 2013, and rates stay at 5%."""
    monkeypatch.setattr(Kernels, "execute", execute_here)
    build, last = Builder(tmp_path), tmp_path / "2010"
    old = build.write({"cash_flows": flows(y3=1000)}, valuation_date="2010-12-31")
    calmlib.run(old, last, notebooks=chain(tmp_path / "plain"))
    shutil.rmtree(old.parent)
    return last, build.write({"cash_flows": flows(y2=1000)}, reporting={"previous": "../2010"})


def test_last_year_is_not_valued_again(years, monkeypatch):
    last, file = years
    result = calmlib.load(file).value()
    monkeypatch.setattr(WorstScenario, "value", lambda *_: pytest.fail("It was valued again."))
    before = result.table("previous_liabilities").iloc[0]
    assert (
        before.base == pytest.approx(1000 / 1.05**3) and before.reported == calmlib.open_run(last).liability
    )
    changes = result.table("changes")
    assert changes.amount.sum() == pytest.approx(result.liability - before.reported)
    assert "correction" not in set(changes.cause)


def test_a_correction_to_the_library_is_a_cause_and_leaves_the_signed_figure(years, monkeypatch):
    last, file = years
    signed, value = calmlib.open_run(last).liability, WorstScenario.value

    def corrected(self, progress):
        found = value(self, progress)
        return type(found)(**vars(found) | {"liabilities": found.liabilities + 7})

    result = calmlib.load(file).value()
    monkeypatch.setattr(previous, "library_hash", lambda: "a later one")
    monkeypatch.setattr(WorstScenario, "value", corrected)
    changes = result.table("changes")
    assert result.table("previous_liabilities").reported.item() == signed
    assert changes.query("cause == 'correction'").amount.item() == pytest.approx(7)
    assert changes.amount.sum() == pytest.approx(result.liability - signed)


def test_the_new_run_keeps_what_it_needs_and_verifies_with_the_old_one_gone(years, tmp_path):
    (last, file), out = years, tmp_path / "2011"
    changes = calmlib.run(file, out, notebooks=chain(tmp_path / "comparing", COMPARES)).table("changes")
    shutil.rmtree(last)
    assert calm("verify", out, "--trust").exit_code == 0
    assert calmlib.open_run(out).table("previous_liabilities").base.item() == pytest.approx(1000 / 1.05**3)
    assert len(changes) and calmlib.load(file, {"reporting.previous": str(out)}).previous.signed.current


def test_a_run_that_was_altered_or_never_finished_is_refused(years):
    last, file = years
    edit(last / "tables/liabilities.csv", "segment", "Segment")
    assert "liabilities.csv has changed since the run" in calm("check", file).stderr
    (last / "manifest.json").unlink()
    assert "is an unfinished run" in calm("check", file).stderr


@pytest.mark.parametrize("cores", [1, 2])
def test_last_year_is_valued_beside_this_year_and_then_read(years, tmp_path, monkeypatch, cores):
    """Every notebook loads the inputs afresh here, so only a stored table can save a valuation."""
    folder, kernel_of = tmp_path / "notebooks", {}
    reads = 'step.result; step.write_table("own", step.table("previous_liabilities"))'
    for name, work in {"05_margins": "step.result", "10_report": reads}.items():
        start = f"from calmlib.workbook import Step\nstep = Step({name!r}, run_folder, valuation_file)"
        notebook(folder / f"{name}.ipynb", start, work, "step.finish()" * (name == "05_margins"))
    for name in ("previous", "changes"):
        shutil.copy(installed("notebooks") / f"{name}.ipynb", folder)
    assert [step.after for step in read_chain(folder, optional=("previous", "changes"))][:2] == [(), ()]

    def execute(self, notebook, progress):
        kernel_of[notebook.name] = threading.get_ident()
        if notebook.name == "10_report":
            monkeypatch.setattr(comparison, "_previous", lambda _: pytest.fail("It was valued again."))
        execute_here(self, notebook, progress)

    without_pictures(monkeypatch)
    monkeypatch.setattr(Kernels, "execute", execute)
    monkeypatch.setattr(execution, "cores", lambda: cores)
    result = calmlib.run(years[1], tmp_path / "2011", notebooks=folder)
    in_main = {name: kernel == kernel_of["05_margins"] for name, kernel in kernel_of.items()}
    assert in_main == {"05_margins": True, "previous": cores == 1, "changes": cores == 1, "10_report": True}
    before = result.table("own").iloc[0]
    assert before.base == pytest.approx(1000 / 1.05**3)
    assert result.table("changes").amount.sum() == pytest.approx(result.liability - before.reported)


def test_a_previous_valuation_in_another_currency_gives_no_table(years):
    with pytest.raises(calmlib.InputError, match="can't be compared with one in USD"):
        calmlib.load(years[1], {"currency": "USD"}).table("previous_liabilities")
