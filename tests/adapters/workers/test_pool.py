import os
import time

import pytest

from flexhorizon.adapters.workers.pool import LocalPool, WorkerError


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ((time.sleep, 600), "stopped after 0.5 s"),
        ((os.abort,), "died"),
        ((int, "x"), "ValueError: invalid literal"),
    ],
)
async def test_a_call_that_hangs_crashes_or_raises_costs_only_that_call(call, message):
    async with LocalPool(1, os.getpid) as pool:
        with pytest.raises(WorkerError, match=message):
            await pool.run(*call, deadline_s=0.5 if call[0] is time.sleep else 60)
        worker = await pool.run(os.getpid, deadline_s=60)
    assert worker != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


async def test_what_a_library_prints_does_not_corrupt_the_answer():
    async with LocalPool(1, os.getpid) as pool:
        assert await pool.run(os.write, 1, b"noise", deadline_s=60) == 5
