"""The two processes of a search. This module is quick to import, so they get an early start."""

import asyncio
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

STRATEGIES = ("improve", "prove")


@asynccontextmanager
async def search_processes() -> AsyncIterator[list[Process]]:
    """A process for each strategy, waiting for its problem. They are killed on the way out."""
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    started: list[Process] = []
    try:
        for strategy in STRATEGIES:
            process = await asyncio.create_subprocess_exec(
                *(
                    sys.executable,
                    "-P",
                    "-m",
                    "flexhorizon.adapters.workers.job_search.worker",
                    strategy,
                ),
                stdin=PIPE,
                stdout=PIPE,
                env=os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for this process, which then ends them.
            )
            started.append(process)
        yield started
    finally:
        for process in started:
            with suppress(ProcessLookupError):
                process.kill()
        await asyncio.gather(*(process.communicate() for process in started))
