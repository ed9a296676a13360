"""A run folder holds a row for every policy, even if the policies were pooled."""

import pandas as pd
import pytest
from kinds import COVER
from pools import as_folder, varied
from stand_ins import execute_here, notebook

import calmlib
from calmlib.workbook import Step
from calmlib.workbook.execution import Kernels


def test_the_policies_are_written_and_verified(build, tmp_path, monkeypatch):
    monkeypatch.setattr(Kernels, "execute", execute_here)
    monkeypatch.setattr(Step, "_unwritten", lambda *_: [])
    for name in ("05_margins", "09_allocation"):
        start = f"from calmlib.workbook import Step\nstep = Step({name!r}, run_folder, valuation_file)"
        notebook(tmp_path / "chain" / f"{name}.ipynb", start, "step.result", "step.finish()")
    source, run = as_folder(tmp_path / "rows", varied("life", 9), varied("life", 9, 1)), tmp_path / "run"
    file = build.write({"policies": source, "ibnr": {"amount": 500}}, plans={"A": COVER | {"kind": "life"}})
    calmlib.run(file, run, notebooks=tmp_path / "chain")
    written = pd.read_parquet(run / "tables/policies")
    assert len(written) == 19 and written.liability.sum() == pytest.approx(calmlib.open_run(run).liability)
    path = run / "tables/policies/part-00002.parquet"
    pd.read_parquet(path).eval("liability = liability + 1").to_parquet(path)
    changed, differs = calmlib.verify(run, trust=True).differences
    assert "part-00002.parquet has changed" in changed and "part-00002" in differs and "liability" in differs
