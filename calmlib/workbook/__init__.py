"""The notebook chain and its run folders."""

from calmlib.workbook.audit import Verification, verify
from calmlib.workbook.chain import DepartureError, run
from calmlib.workbook.kernel import StepError
from calmlib.workbook.manifest import open_run
from calmlib.workbook.step import Step

__all__ = ["DepartureError", "Step", "StepError", "Verification", "open_run", "run", "verify"]
