"""What-if questions in JupyterLab. Nothing here changes a valuation, a run or a year-end figure."""

from calmlib.workbook.exploring.explorer import Explorer, explore

__all__ = ["Explorer", "explore"]
