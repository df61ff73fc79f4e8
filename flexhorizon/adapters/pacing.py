"""When a live site cycles: on its tick, at each step's start, and soon after news."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.interval import IntervalTrigger

from flexhorizon.adapters.service import Service
from flexhorizon.controller.cycle import PRICE_PATIENCE_S

# News comes in bursts, such as today's prices and then tomorrow's. The first cycle of a step fixes
# that step's signal, so it should see the whole burst.
SETTLE_S = 0.25
FIRST_SETTLE_S = 1.0


async def pace(service: Service) -> None:
    """Run a site's cycles, one at a time, until cancelled. Ticks during a cycle make one more."""
    due = asyncio.Event()

    async def tick() -> None:
        due.set()

    async def follow_news() -> None:
        while await service.news.wait():
            await asyncio.sleep(SETTLE_S if service.controller.bulletin else FIRST_SETTLE_S)
            service.news.clear()
            due.set()

    with suppress(TimeoutError):
        await asyncio.wait_for(service.link.connected.wait(), PRICE_PATIENCE_S)
    await asyncio.sleep(FIRST_SETTLE_S)  # For the retained messages.
    due.set()
    asyncio.get_running_loop().call_later(PRICE_PATIENCE_S, due.set)
    with _scheduler() as scheduler:
        for period_s in {service.site.cycle_s, service.site.step_s}:
            # Counting from 1970 puts the ticks on the step grid.
            start = datetime.fromtimestamp(0, UTC)
            scheduler.add_job(
                tick, IntervalTrigger(seconds=period_s, start_date=start, timezone=UTC)
            )
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(follow_news())
            while await due.wait():
                due.clear()
                await service.cycle()


@contextmanager
def _scheduler() -> Iterator[AsyncIOScheduler]:
    # By default APScheduler drops a tick that is a second late.
    late_is_fine = {"misfire_grace_time": None, "coalesce": True}
    scheduler = AsyncIOScheduler(timezone=UTC, job_defaults=late_is_fine)
    scheduler.start()
    try:
        yield scheduler
    finally:
        scheduler.shutdown(wait=False)
