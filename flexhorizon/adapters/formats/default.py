"""flexhorizon's own form: a number, a reading or an interval, or a list of either."""

from typing import Any

from flexhorizon.adapters.formats.decoded import Decoded, Intervals, NoValue, Row, Sample, Source
from flexhorizon.adapters.parsing import excerpt, instant, number, parse_json
from flexhorizon.errors import InputError


def decode_default(topic: str, payload: bytes, now: float) -> Decoded:
    if not payload:
        return NoValue("the payload is empty")
    content, source = parse_json(payload), Source(topic, topic)
    if not isinstance(content, list):
        content = [content]
    if not content:
        return NoValue("the list is empty")
    if isinstance(content[0], dict) and "start" in content[0]:
        return Intervals(sorted(map(_interval, content), key=lambda row: row.start or 0))
    if len(content) > 1 and not all(isinstance(item, dict) and "time" in item for item in content):
        raise InputError('each reading in a list needs its "time"')
    return [_reading(item, source) for item in content]


def _field(item: Any, key: str) -> Any:
    if not isinstance(item, dict) or key not in item:
        raise InputError(f'{excerpt(item)} has no "{key}"')
    return item[key]


def _reading(item: Any, source: Source) -> Sample:
    if not isinstance(item, dict):
        return Sample(source, None, {"value": number(item)})
    time = instant(item["time"]) if "time" in item else None
    return Sample(source, time, {"value": number(_field(item, "value"))})


def _interval(item: Any) -> Row:
    start, end = instant(_field(item, "start")), instant(_field(item, "end"))
    if end <= start:
        raise InputError(f"the interval from {excerpt(item['start'])} does not end after its start")
    return Row(start, end, number(_field(item, "value")))
