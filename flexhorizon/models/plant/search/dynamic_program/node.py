"""Which columns and rows of a formulation belong to one heat node."""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.milp import Columns, Matrix, Rows
from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.search.dynamic_program.step_cost import MOST_SOURCES

MOST_GRID_LOADS = 10


class Node:
    """`linked` are flows that other rules tie over time, such as a second store's or a pipe's."""

    def __init__(self, model: Formulation, matrix: Matrix, name: str) -> None:
        self.model, self.name = model, name
        self.switches = {key: one for key, one in model.switches.items() if one.node == name}
        stocks = (stock for stock in model.stocks if stock.node == name)
        self.stock = max(stocks, key=lambda stock: stock.capacity_kwh, default=None)
        self.heat = _terms(matrix, model.balances[name])
        self.power = _terms(matrix, model.balances[GRID])
        if self.stock:
            self.heat.pop(int(self.stock.charging_kw[0]), None)
        self.power.pop(int(model.connection.import_kw[0]), None)
        self.hulls = {u: one.hull for u, one in enumerate(self.switches.values()) if one.hull}
        for hull in self.hulls.values():
            self.power.pop(int(hull.flows_kw[1][0]), None)
        self.interlocks = [i for i in model.interlocks if {i.unit, i.other} <= self.switches.keys()]

        def is_open(columns: Columns) -> bool:
            return bool((matrix.lower[columns] < matrix.upper[columns]).any())

        own = model.sources[name]
        self.linked = [c for key, (c, _) in self.heat.items() if key not in own and is_open(c)]
        others = [c for key, (c, _) in self.power.items() if key not in self.heat]
        self.has_grid = model.connection.is_by_step and len(others) < MOST_GRID_LOADS
        tied = (c for c in others if int(c[0]) not in model.sources[GRID])
        self.has_grid = self.has_grid and not any(map(is_open, tied))

    @property
    def fits(self) -> bool:
        terms = self.heat | self.power if self.has_grid else self.heat
        sources = len(terms) + len(self.switches)  # The cost to go takes each unit as two.
        sources += sum(hull.table_kw.shape[1] for hull in self.hulls.values())
        return bool(self.heat) and sources <= MOST_SOURCES

    @property
    def kept_rows(self) -> list[Rows]:
        model = self.model
        rows = [model.balances[self.name], *(one.rows for one in self.switches.values())]
        rows += [hull.rows for hull in self.hulls.values()] + [i.rows for i in self.interlocks]
        rows += [model.balances[GRID], model.connection.rows] if self.has_grid else []
        return [*rows, self.stock.rows] if self.stock else rows


def _terms(matrix: Matrix, rows: Rows) -> dict[int, tuple[Columns, Floats]]:
    """The blocks of columns in a balance and their factors, by first column. Empty if any column
    is in the balance of several steps, as a job's is."""
    entries = np.flatnonzero((matrix.rows >= rows[0]) & (matrix.rows <= rows[-1]))
    if entries.size % rows.size:
        return {}
    blocks = entries.reshape(-1, rows.size)
    columns, factors = matrix.columns[blocks], matrix.factors[blocks]
    if np.any(matrix.rows[blocks] != rows) or np.any(np.diff(columns) != 1):
        return {}
    return {int(term[0][0]): term for term in zip(columns, factors, strict=True)}
