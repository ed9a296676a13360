"""The tables, checks and traces that a valuation is given as it loads."""

from os import PathLike
from pathlib import Path

import pandas as pd

from calmlib.analysis.allocation.writing import write_policies
from calmlib.analysis.audit.trace import Trace
from calmlib.analysis.checks import currencies, ifrs17, mortality, non_debt, regimes, reporting, tax
from calmlib.analysis.checks.registry import of_inputs
from calmlib.analysis.comparison.comparison import Comparison
from calmlib.analysis.experience import stated
from calmlib.analysis.ifrs17.trace import trace
from calmlib.analysis.stress.adverse import adverse_shocks
from calmlib.analysis.stress.batch import stress_table
from calmlib.analysis.stress.reverse import reverse_stress
from calmlib.analysis.tables import returns, worst_path
from calmlib.analysis.tables.registry import TABLES
from calmlib.errors import InputError
from calmlib.valuation.analyses import Analyses
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

# Each of these modules reads files of its own, or checks settings, while a valuation loads.
_ON_LOAD = (returns, worst_path, mortality, non_debt, currencies, regimes, reporting, tax, stated)


def _check(model: Model) -> None:
    for module in (ifrs17,) if model.rules.ifrs17 else _ON_LOAD:
        with model.data.faults.collecting():
            module.on_load(model)
    model.data.faults.raise_any()


def _explain(result: Result, policy_id: object, segment: str | None) -> pd.DataFrame:
    if result.model.rules.ifrs17:
        return trace(result, policy_id, segment)
    return Trace(result, policy_id, segment).frame()


def _write_trace(
    result: Result, path: str | PathLike[str], policy_id: object, segment: str | None, scenario: str | None
) -> Path:
    from calmlib.analysis.audit import policy, roll_forward, sheets  # slow to import, and seldom needed
    from calmlib.analysis.ifrs17 import trace_sheets

    if policy_id is None or scenario is not None:
        ifrs17.refuse(result, "The roll-forward of assets in a scenario", "Name a policy, and no scenario.")
    elif result.model.rules.ifrs17:
        return sheets.write_sheets(trace_sheets.policy_sheets(result, policy_id, segment), path)
    pages = []
    if policy_id is not None:
        trace = Trace(result, policy_id, segment)
        pages, segment = policy.policy_sheets(trace), trace.segment
    if segment is None:
        raise InputError("Name a policy, a segment or both.")
    return sheets.write_sheets([*pages, *roll_forward.roll_forward_sheets(result, segment, scenario)], path)


def _write_policies(result: Result, folder: str | PathLike[str]) -> Path:
    ifrs17.refuse(result, "The table policies", "See the table ifrs17_contracts.")
    return write_policies(result, folder)


def _compare(new: Result, old: Result) -> Comparison:
    # A stored run is known by its tables, since its inputs may no longer load.
    for result in (x for x in (old, new) if "ifrs17_groups" in x.table_names):
        ifrs17.refuse(result, "The comparison of two valuations", "See the table ifrs17_movements.")
    return Comparison(old, new)


ANALYSES = Analyses(
    f"{__name__}:ANALYSES",
    TABLES,
    _check,
    of_inputs,
    _explain,
    _write_trace,
    _write_policies,
    _compare,
    stress=stress_table,
    reverse_stress=reverse_stress,
    adverse_shocks=adverse_shocks,
)
