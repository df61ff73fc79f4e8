"""flexhorizon run"""

import asyncio
import logging
import os
from contextlib import AsyncExitStack
from pathlib import Path

from flexhorizon.adapters.clocks import WallClock
from flexhorizon.adapters.files.site_file import load_site
from flexhorizon.adapters.logs import configure_logging
from flexhorizon.adapters.metrics import Metrics
from flexhorizon.adapters.mqtt.broker import embedded_broker
from flexhorizon.adapters.mqtt.link import Address
from flexhorizon.adapters.pacing import pace
from flexhorizon.adapters.service import Service
from flexhorizon.adapters.web.server import http_server
from flexhorizon.adapters.workers.planners import PoolPlanner, warm_up
from flexhorizon.adapters.workers.pool import LocalPool
from flexhorizon.cli.inputs import load_series
from flexhorizon.cli.lifetime import run_until_stopped
from flexhorizon.controller.cycle import Controller
from flexhorizon.controller.site import Site
from flexhorizon.controller.site.service import BrokerSpec
from flexhorizon.errors import InputError
from flexhorizon.models.series import Series

log = logging.getLogger(__name__)


def run_sites(paths: list[Path], series: list[str]) -> None:
    sites = [load_site(path) for path in paths]
    if len({site.name for site in sites}) < len(sites):
        raise InputError("two site files have the same site name")
    if series and len(sites) > 1:
        raise InputError("--series goes with one site file")
    history = load_series(sites[0], series)
    configure_logging(timestamps=True)
    run_until_stopped(_serve(sites, history))


async def _serve(sites: list[Site], history: dict[str, Series]) -> None:
    metrics = Metrics()
    async with AsyncExitStack() as stack:
        pool = await stack.enter_async_context(
            LocalPool(min(len(sites), os.cpu_count() or 1), warm_up)
        )
        embedded: dict[int, Address] = {}
        for site in sites:
            port = (site.broker or BrokerSpec()).port
            if not site.mqtt and port not in embedded:
                embedded[port] = await stack.enter_async_context(embedded_broker(port))
            address = Address(site.mqtt.host, site.mqtt.port) if site.mqtt else embedded[port]
            controller = Controller(site, WallClock(), PoolPlanner(pool))
            _load_history(controller, history)
            metrics.services.append(Service(controller, address, metrics.observe_cycle))
        for spec in dict.fromkeys(site.http for site in sites if site.http) or [None]:
            await stack.enter_async_context(http_server(spec, metrics))
        async with asyncio.TaskGroup() as tasks:
            for service in metrics.services:
                tasks.create_task(service.run())
            await pool.ready()
            for service in metrics.services:
                tasks.create_task(pace(service))


def _load_history(controller: Controller, history: dict[str, Series]) -> None:
    for name, series in history.items():
        try:
            controller.memory.feeds[name].add_intervals(series, controller.clock.now())
        except InputError as error:
            log.warning("--series %s is not used: %s", name, error)
