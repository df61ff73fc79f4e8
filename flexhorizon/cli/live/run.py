"""flexhorizon run"""

import asyncio
import logging
import signal
import sys
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass

from flexhorizon.adapters.clocks import WallClock
from flexhorizon.adapters.files.site_folder import Found, SiteFiles
from flexhorizon.adapters.workers.planners import PoolPlanner, warm_up_beside_loop
from flexhorizon.cli.inputs import load_series
from flexhorizon.cli.live.shutdown import run_until_stopped
from flexhorizon.cli.workers import Workers
from flexhorizon.controller.site.service import HttpSpec
from flexhorizon.errors import InputError
from flexhorizon.models.time.series import Series
from flexhorizon.service.metrics import Metrics
from flexhorizon.service.scheduler import Pacer
from flexhorizon.service.site_service import Service
from flexhorizon.service.supervisor import Supervisor
from flexhorizon.service.web.server import http_server

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    workers: Workers
    portfolio: str | None
    http_port: int | None


def run_sites(files: SiteFiles, series: list[str], settings: Settings) -> None:
    _allow_many_sockets()
    found = files.read()
    if not found.sites:
        raise InputError("\n".join(found.faults.values()) or "there is no site file to run")
    if series and len(found.sites) > 1:
        raise InputError("--series goes with one site file")
    history = load_series(next(iter(found.sites.values())), series)
    run_until_stopped(_serve(files, found, history, settings))


async def _serve(
    files: SiteFiles, found: Found, history: dict[str, Series], settings: Settings
) -> None:
    metrics, clock, reload = Metrics(), WallClock(), asyncio.Event()
    if sys.platform != "win32":
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload.set)
    async with AsyncExitStack() as stack:
        may_grow = any(path.is_dir() for path in files.paths)
        pool = await stack.enter_async_context(
            settings.workers.pool(len(found.sites) + 64 * may_grow, elastic=True)
        )
        pacer = await stack.enter_async_context(Pacer(clock))
        brokers = await stack.enter_async_context(AsyncExitStack())
        supervisor = Supervisor(clock, PoolPlanner(pool), pacer, metrics, brokers)
        stack.push_async_callback(supervisor.stop)
        for spec in _http_specs(found, settings.http_port):
            await stack.enter_async_context(http_server(spec, metrics.services, metrics.registry))
        faults = await supervisor.apply(found)
        if not supervisor.services:
            raise InputError("\n".join(faults.values()))
        for service in supervisor.services.values():
            _load_history(service, history)
        if settings.portfolio or len(found.sites) > 1 or may_grow:
            task = asyncio.create_task(supervisor.publish_portfolio(settings.portfolio or "all"))
            stack.callback(task.cancel)
        await pool.ready()
        await warm_up_beside_loop()
        supervisor.solver_ready.set()
        while True:
            for fault in faults.values():
                log.error("%s", fault)
            await reload.wait()
            reload.clear()
            faults = await supervisor.apply(await asyncio.to_thread(files.read))


def _http_specs(found: Found, port: int | None) -> list[HttpSpec | None]:
    """One server shows all sites, at each address that any of them names."""
    specs = [site.http for site in found.sites.values() if site.http]
    if port is not None:
        specs = [spec.model_copy(update={"port": port}) for spec in specs[:1] or [HttpSpec()]]
    return list(dict.fromkeys(specs)) or [None]


def _load_history(service: Service, history: dict[str, Series]) -> None:
    controller = service.controller
    for name, series in history.items():
        try:
            controller.memory.feeds[name].add_intervals(series, controller.clock.now())
        except InputError as error:
            log.warning("--series %s is not used: %s", name, error)


def _allow_many_sockets() -> None:
    """Each site holds five descriptors, and the usual soft limit is 1,024."""
    if sys.platform != "win32":
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(most, 65536) if most > 0 else 10240, most)
            )
