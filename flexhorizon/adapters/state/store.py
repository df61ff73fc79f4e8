"""Keeps a site's state file in step with its controller."""

import asyncio
import dataclasses
import hashlib
import logging
import sqlite3
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from flexhorizon.adapters.state.codec import encode, pack, unpack
from flexhorizon.adapters.state.database import Database, StoredCycle, damaged
from flexhorizon.controller.site import Site

log = logging.getLogger(__name__)


class StoreError(Exception):
    """Nothing was written, for the reason given."""


class StateStore:
    def __init__(self, site: Site, path: Path) -> None:
        self.site, self.path = site, path
        self._database = Database(path, site.name)
        self._written: dict[str, Any] = {}  # By key, the frozen object or else a digest.
        self._turn = asyncio.Lock()

    def load(self, take: Callable[[Mapping[str, Any]], None]) -> None:
        """Hand over the stored parts. If they cannot be taken, the file counts as damaged."""
        try:
            take({key: unpack(blob) for key, blob in self._database.parts().items()})
        except (zlib.error, ValueError, TypeError, KeyError, AttributeError, IndexError) as error:
            raise damaged(self.path, f"{type(error).__name__}: {error}") from None
        # Parts of removed assets stay in the file, in case the removal was a slip. Jobs do not.
        self._written = {key: None for key in self._database.parts() if _is_job(key)}

    def has(self, key: str) -> bool:
        return key in self._written

    async def save(
        self, parts: Mapping[str, Any], cycle: tuple[int, float, Any] | None = None
    ) -> None:
        """Write what has changed. `cycle` is a number, a time and a record. Raises StoreError."""
        async with self._turn:
            try:
                await asyncio.to_thread(self._write, parts, cycle)
            except (sqlite3.Error, OSError) as error:
                raise StoreError(f"{self.path}: {error}") from None

    def close(self) -> None:
        self._database.close()

    def _write(self, parts: Mapping[str, Any], cycle: tuple[int, float, Any] | None) -> None:
        changes: dict[str, bytes | None] = {
            k: None for k in self._written if _is_job(k) and k not in parts
        }
        marks = {}
        for key, part in parts.items():
            frozen = dataclasses.is_dataclass(part)
            if frozen and self._written.get(key) is part:
                marks[key] = part
                continue
            blob = pack(encode(part) if frozen else part)
            marks[key] = part if frozen else hashlib.blake2b(blob).digest()
            if marks[key] != self._written.get(key):
                changes[key] = blob
        record = cycle and StoredCycle(cycle[0], cycle[1], pack(cycle[2]))
        keep_from = cycle[1] - self.site.retention.age_s if cycle else 0.0
        self._database.write(changes, record, keep_from, self.site.retention.size_mb * 1e6)
        self._written = marks


def _is_job(key: str) -> bool:
    return key.startswith(("jobs/", "recurring/"))
