"""The HTTP server."""

import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client.aiohttp import make_aiohttp_handler

from flexhorizon.adapters.metrics import Metrics
from flexhorizon.adapters.mqtt.payloads import status_payload
from flexhorizon.adapters.service import Service
from flexhorizon.controller.site.service import HttpSpec
from flexhorizon.errors import InputError

STALL_MARGIN_S = 300.0  # Covers compiling the kernels on a slow machine.

log = logging.getLogger(__name__)


@asynccontextmanager
async def http_server(spec: HttpSpec | None, metrics: Metrics) -> AsyncIterator[str]:
    """Serve, and yield the address. Only the default port gives way if it is taken."""
    runner = web.AppRunner(_application(metrics), access_log=None, shutdown_timeout=1)
    await runner.setup()
    wanted = spec or HttpSpec()
    try:
        try:
            await web.TCPSite(runner, wanted.host, wanted.port).start()
        except OSError as error:
            if spec:
                raise InputError(
                    f"http: cannot listen on {spec.host}:{spec.port}: {error}"
                ) from None
            log.warning("port %d is taken; set another in an http block", wanted.port)
            await web.TCPSite(runner, wanted.host, 0).start()
        url = f"http://{wanted.host}:{runner.addresses[0][1]}"
        log.info("status at %s/, metrics at %s/metrics", url, url)
        yield url
    finally:
        await runner.cleanup()


def _application(metrics: Metrics) -> web.Application:
    services = metrics.services

    async def index(_: web.Request) -> web.Response:
        statuses = {one.site.name: status_payload(one.controller.status) for one in services}
        return web.json_response({name: status.model_dump() for name, status in statuses.items()})

    async def healthz(_: web.Request) -> web.Response:
        return _verdict(
            [f"{one.site.name}: cycles have stalled" for one in services if _stalled(one)]
        )

    async def readyz(_: web.Request) -> web.Response:
        return _verdict([f"{one.site.name}: {why}" for one in services if (why := _unready(one))])

    application = web.Application()
    application.router.add_get("/", index)
    application.router.add_get("/healthz", healthz)
    application.router.add_get("/readyz", readyz)
    application.router.add_get("/metrics", make_aiohttp_handler(metrics.registry))
    return application


def _verdict(faults: list[str]) -> web.Response:
    return web.Response(status=503 if faults else 200, text="\n".join(faults or ["ok"]) + "\n")


def _stalled(service: Service) -> bool:
    """The one fault that a restart cures. A lost broker or feed is none of those."""
    allowed_s = 2 * (service.site.cycle_s + service.site.limits.seconds) + STALL_MARGIN_S
    return time.monotonic() - service.last_cycle_at > allowed_s


def _unready(service: Service) -> str | None:
    controller = service.controller
    if not service.link.connected.is_set():
        return f"no connection to the broker at {service.link.address}"
    if not controller.bulletin or controller.status.failed:
        return "; ".join(reason.text for reason in controller.status.reasons) or "no plan yet"
    return None
