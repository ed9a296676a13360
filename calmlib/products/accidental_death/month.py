"""Accidental death insurance: a lump sum on those deaths that are accidents."""

from calmlib.core.persistency import InForce
from calmlib.core.projection import Cells, Product, Step, ThisMonth
from calmlib.products.critical_illness.month import month, opening


def _accidental_month(cells: Cells, state: InForce, now: ThisMonth) -> tuple[InForce, Step]:
    return month(cells, state, now, accidental=True)


ACCIDENTAL_DEATH = Product(opening, _accidental_month)
