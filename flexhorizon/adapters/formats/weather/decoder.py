"""Reads one kind of weather from a service's reply."""

from contextlib import suppress
from datetime import UTC
from typing import Any

from flexhorizon.adapters.formats.decoded import Decoded, Intervals, NoValue, Row
from flexhorizon.adapters.formats.fields import field_getter
from flexhorizon.adapters.formats.weather.layouts import LAYOUTS, REASON_FIELD
from flexhorizon.adapters.formats.weather.means import Point
from flexhorizon.adapters.parsing import excerpt, instant, number, parse_json
from flexhorizon.controller import formatting
from flexhorizon.controller.site.decoding import DecodingSpec
from flexhorizon.controller.site.feeds import WEATHER_UNITS, Kind
from flexhorizon.errors import InputError

# In WEATHER_UNITS. Beyond these lies a changed unit, or a code for a missing value.
_POSSIBLE = {Kind.TEMPERATURE: (-90, 60), Kind.IRRADIANCE: (-10, 1500), Kind.WIND: (0, 120)}


class WeatherDecoder:
    """The feed's unit tells which kind is meant; without one, it is the temperature."""

    def __init__(self, spec: DecodingSpec) -> None:
        self._layout = LAYOUTS[spec.format]
        unit = WEATHER_UNITS[Kind.TEMPERATURE] if spec.unit == "1" else spec.unit
        self._kind = _kind_in(unit, spec)
        self._variable = self._layout.variables[self._kind]
        self._to_feed_unit = _factor(self._kind, WEATHER_UNITS[self._kind], unit)

    def __call__(self, topic: str, payload: bytes, now: float) -> Decoded:
        if not payload.strip():
            return NoValue("the payload is empty")
        content, variable = parse_json(payload), self._variable
        points, factor = self._points(content), self._from_sent_unit(content)
        rows = [
            Row(start, end, self._checked(mean * factor + variable.offset, start or now))
            for start, end, mean in variable.means(points)
        ]
        return Intervals(rows) if rows else NoValue(f"there are no values in {variable.field}")

    def _points(self, content: Any) -> list[Point]:
        layout = self._layout
        ahead_s = number((layout.utc_offset and field_getter(layout.utc_offset)(content)) or 0)
        values: dict[float, float | None] = {}
        for written, value in self._cells(content):
            if written is None:
                raise InputError(f"a row has no time in {layout.time}")
            # Seconds since 1970 are in UTC whatever the reply's zone.
            time = instant(instant(written, UTC) - ahead_s if isinstance(written, str) else written)
            values[time] = None if value is None else number(value)
        return [Point(time, values[time]) for time in sorted(values)]

    def _cells(self, content: Any) -> list[tuple[Any, Any]]:
        """Each time and value, as written."""
        layout, field = self._layout, self._variable.field
        if not layout.in_columns:
            time_of, value_of = field_getter(layout.time), field_getter(field)
            return [(time_of(row), value_of(row)) for row in _list_in(content, layout.table)]
        times = _list_in(content, f"{layout.table}.{layout.time}")
        if field_getter(column := f"{layout.table}.{field}")(content) is None:
            return []
        if len(values := _list_in(content, column)) != len(times):
            raise InputError(f"{column} has {len(values)} values for {len(times)} times")
        return list(zip(times, values, strict=True))

    def _from_sent_unit(self, content: Any) -> float:
        units, field = self._layout.units, self._variable.field
        stated = units and field_getter(f"{units}.{field}")(content)
        # Open-Meteo says "undefined" of a variable that the chosen model lacks.
        unit = str(stated) if stated and stated != "undefined" else self._variable.unit
        try:
            return _factor(self._kind, unit, WEATHER_UNITS[self._kind])
        except ValueError:
            wanted = self._variable.unit
            raise InputError(f"{field} is in {excerpt(unit)}, not in {wanted}") from None

    def _checked(self, value: float, start: float) -> float:
        least, most = _POSSIBLE[self._kind]
        if not least <= value <= most:
            raise InputError(
                f"{self._variable.field} gives {value:g} {WEATHER_UNITS[self._kind]} "
                f"at {formatting.utc(start)}, which cannot be true"
            )
        return round(value * self._to_feed_unit, 9)


def _kind_in(unit: str, spec: DecodingSpec) -> Kind:
    kinds = LAYOUTS[spec.format].variables
    for kind in kinds:
        with suppress(ValueError):
            kind.sent_as.factor(unit)
            return kind
    known = ", ".join(WEATHER_UNITS[kind] for kind in kinds)
    raise InputError(f"unit: {spec.format} has nothing in {excerpt(unit)}; it has {known}")


def _factor(kind: Kind, unit: str, target: str) -> float:
    return kind.sent_as.factor(unit) / kind.sent_as.factor(target)


def _list_in(content: Any, field: str) -> list[Any]:
    if isinstance(found := field_getter(field)(content), list):
        return found
    if reason := field_getter(REASON_FIELD)(content):
        raise InputError(f"the source reports {excerpt(reason)}")
    raise InputError(f"{excerpt(content)} has no list in {field}")
