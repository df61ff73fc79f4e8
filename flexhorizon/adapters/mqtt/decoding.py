"""The default forms of feed messages. Every fault raises InputError."""

import json
import math
from datetime import UTC, datetime, tzinfo
from typing import Any

from flexhorizon.controller.feeds import Reading
from flexhorizon.errors import InputError
from flexhorizon.models.series import Series

LARGEST_PAYLOAD = 4 * 2**20
_EARLIEST, _LATEST = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1971, 2200))


def decode_feed(payload: bytes, now: float) -> list[Reading] | Series:
    """A number, a reading or an interval, or a list of readings or of intervals."""
    content = parse_json(payload)
    items = content if isinstance(content, list) else [content]
    if items and not (isinstance(items[0], dict) and "start" in items[0]):
        if len(items) > 1 and not all(isinstance(item, dict) and "time" in item for item in items):
            raise InputError('each reading in a list needs its "time"')
        return [_reading(item, now) for item in items]
    intervals = [_interval(item) for item in items]
    return Series.of(*zip(*intervals, strict=True)) if intervals else Series()


def parse_json(payload: bytes) -> Any:
    if len(payload) > LARGEST_PAYLOAD:
        raise InputError(f"the payload has {len(payload)} bytes; the limit is {LARGEST_PAYLOAD}")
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
        seconds /= 1000 if seconds > _LATEST else 1
    if not _EARLIEST <= seconds <= _LATEST:
        raise InputError(f"{excerpt(value)} is no plausible time")
    return seconds


def excerpt(value: Any) -> str:
    """A value in a message about it: short, and with no line breaks to forge a log entry."""
    text = repr(value[:100] if isinstance(value, str) else value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _field(item: Any, key: str) -> Any:
    if not isinstance(item, dict) or key not in item:
        raise InputError(f'{excerpt(item)} has no "{key}"')
    return item[key]


def _reading(item: Any, now: float) -> Reading:
    if not isinstance(item, dict):
        return Reading(now, number(item))
    return Reading(instant(item["time"]) if "time" in item else now, number(_field(item, "value")))


def _interval(item: Any) -> tuple[float, float, float]:
    start, end = instant(_field(item, "start")), instant(_field(item, "end"))
    if end <= start:
        raise InputError(f"the interval from {excerpt(item['start'])} does not end after its start")
    return start, end, number(_field(item, "value"))
