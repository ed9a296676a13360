"""A block's policies as arranged for the monthly calculation, which no assumption's value affects."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calmlib.products.mortality.lives import Insured
from calmlib.products.shared.layout import Layout


@dataclass(frozen=True)
class Arranged:
    insured: Insured
    layout: Layout
    classes: Mapping[str, np.ndarray]  # by rate class, padded
    months: np.ndarray  # by policy
    rate_class: np.ndarray  # by policy
