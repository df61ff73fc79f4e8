"""flexhorizon schedule

Its time limit counts from the start, so all that is slow to import waits until the clock runs.
"""

import time
from pathlib import Path
from typing import Annotated

import typer

from flexhorizon.cli.options import Csv, Html, Json
from flexhorizon.errors import InputError

LONGEST_LIMIT_S = 7 * 86400
INTERPRETER_S = 0.7  # What Python takes to start and to end, on a busy machine.


def schedule(
    path: Annotated[Path, typer.Argument(metavar="PROBLEM.json", show_default=False)],
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds until the best schedule so far is returned.")
    ] = 30.0,
    as_json: Json = False,
    html: Html = None,
    csv: Csv = None,
) -> None:
    """Schedule jobs for the lowest peak or cost."""
    if not 0 < time_limit <= LONGEST_LIMIT_S:
        raise InputError(f"--time-limit: must be above 0 and at most {LONGEST_LIMIT_S} seconds")
    deadline = time.monotonic() + time_limit - min(time_limit / 20, INTERPRETER_S)
    import asyncio

    from flexhorizon.adapters.workers.job_search.processes import search_processes

    async def solve() -> None:
        async with (
            search_processes() as processes
        ):  # They import their modules while this one does.
            from flexhorizon.adapters.files.job_problem import load_problem
            from flexhorizon.adapters.workers.job_search.coordinator import search
            from flexhorizon.cli.output import Output
            from flexhorizon.cli.schedule_output import deliver_schedule, warn_of_slips

            problem = load_problem(path)
            warn_of_slips(path, problem.workload)
            try:
                found = await search(problem, processes, deadline)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            deliver_schedule(path, problem, found, Output(as_json, html, csv))

    asyncio.run(solve())
