"""Where a broker is, and how to be let in."""

import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

import aiomqtt

from flexhorizon.adapters.credentials import reveal, tls_context
from flexhorizon.controller.site.service import BrokerSpec, MqttSpec

KEEPALIVE_S = 10  # A half-open connection is noticed within twice this.
REPLY_TIMEOUT_S = 10.0


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, spec: MqttSpec | BrokerSpec) -> "Address":
        if isinstance(spec, MqttSpec):
            password = reveal(spec.password, "mqtt.password") if spec.password else None
            return cls(spec.host, spec.port_in_use, spec.username, password, tls_context(spec))
        password = reveal(spec.password, "broker.password") if spec.password else None
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(spec.host, spec.host)
        return cls(host, spec.port, spec.username, password)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @asynccontextmanager
    async def connection(self, **options: Any) -> AsyncIterator[aiomqtt.Client]:
        client = aiomqtt.Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            tls_context=self.tls,
            keepalive=KEEPALIVE_S,
            timeout=REPLY_TIMEOUT_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        try:
            await client.__aenter__()
            try:
                yield client
            finally:
                client.timeout = 1.0  # A dead line will not acknowledge the goodbye.
                await _leave(client)
        finally:
            # After a time-out aiomqtt leaves its socket open. What is queued on it would reach
            # the broker when the line recovers, however stale it is by then.
            if line := client._client.socket():
                if isinstance(line, socket.socket):
                    line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
                client._client._sock_close()


async def _leave(client: aiomqtt.Client) -> None:
    try:
        await client.__aexit__(None, None, None)
    except aiomqtt.MqttError:
        return
