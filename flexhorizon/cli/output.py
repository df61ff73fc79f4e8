"""Readable summaries on standard output."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from flexhorizon.controller import words
from flexhorizon.models.horizon import Horizon


def say(text: str = "") -> None:
    print(text, flush=True)


def show_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], *, numeric: bool = True
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if numeric and index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    if table.rows:
        console = Console(markup=False, highlight=False, emoji=False)
        console.width = console.width if console.is_terminal else 200
        console.print()
        console.print(table)


def money(amount: float, currency: str) -> str:
    return f"{round(amount, 2) + 0.0:,.{0 if abs(amount) >= 10_000 else 2}f} {currency}"


def saving(amount: float, baseline_cost: float, currency: str) -> str:
    share = f" ({amount / abs(baseline_cost):.2%})" if abs(baseline_cost) > 0.005 else ""
    return money(amount, currency) + share


def describe_period(horizon: Horizon) -> str:
    steps = f"{horizon.steps:,} steps of {words.duration(horizon.step_s)}"
    return f"{words.utc(horizon.start)} to {words.utc(horizon.end)}, {steps}"
