"""JSON, numbers and times from a message. Every fault raises InputError."""

import json
import math
from datetime import UTC, datetime, tzinfo
from typing import Any

from flexhorizon.errors import InputError

LARGEST_PAYLOAD = 4 * 2**20
EARLIEST, LATEST = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1971, 2200))


def check_size(payload: bytes) -> None:
    if len(payload) > LARGEST_PAYLOAD:
        raise InputError(f"the payload has {len(payload)} bytes; the limit is {LARGEST_PAYLOAD}")


def parse_json(payload: bytes) -> Any:
    check_size(payload)
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        raise InputError(f"{excerpt(payload.decode(errors='replace'))} is not JSON") from None


def number(value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(result := float(value)):
            return result
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{excerpt(value)} is no finite number")


def instant(value: Any, zone: tzinfo | None = None) -> float:
    """ISO 8601, or seconds or milliseconds since 1970. Without an offset, a time needs `zone`."""
    if isinstance(value, str):
        try:
            stamp = datetime.fromisoformat(value)
            seconds = stamp.replace(tzinfo=stamp.tzinfo or zone or UTC).timestamp()
        except (ValueError, OverflowError):
            raise InputError(f'{excerpt(value)} is no time like "2026-01-05T13:00:00Z"') from None
        if not stamp.tzinfo and not zone:
            raise InputError(f"{excerpt(value)} needs a Z or an offset")
    else:
        seconds = number(value)
        seconds /= 1000 if seconds > LATEST else 1
    if not EARLIEST <= seconds <= LATEST:
        raise InputError(f"{excerpt(value)} is no plausible time")
    return seconds


def excerpt(value: Any) -> str:
    """A value in a message about it: short, and with no line breaks to forge a log entry."""
    text = repr(value[:100] if isinstance(value, str) else value)
    return text if len(text) <= 60 else f"{text[:57]}..."
