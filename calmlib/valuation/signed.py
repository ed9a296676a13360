"""The figures that a finished run reported."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from calmlib.methods.adoption import Adopted
from calmlib.methods.method import SegmentValue


class Signed(NamedTuple):
    values: Mapping[str, SegmentValue]
    adopted: Mapping[str, Adopted]
    tables: Mapping[str, pd.DataFrame]
    current: bool  # whether today's calmlib, with today's own products, is what calculated them
    folder: Path
    hashes: Mapping[str, str]  # of the folder's files that they and their inputs were read from
