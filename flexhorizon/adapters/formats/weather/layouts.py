"""Where each weather service puts its values, in which unit, and which time they belong to."""

from dataclasses import dataclass
from functools import partial

from flexhorizon.adapters.formats.weather.means import (
    Convention,
    of_accumulated_radiation,
    of_instants,
    of_preceding_hours,
)
from flexhorizon.controller.site.decoding import Format
from flexhorizon.controller.site.feeds import Kind
from flexhorizon.models.time.horizon import HOUR_S

# Where the services explain a refusal.
REASON_FIELD = "reason | detail | description | message"


@dataclass(frozen=True)
class Variable:
    field: str
    means: Convention
    unit: str  # Of the means.
    offset: float = 0.0


@dataclass(frozen=True)
class Layout:
    table: str  # A list of rows or, with `in_columns`, a list for each field.
    time: str
    variables: dict[Kind, Variable]
    in_columns: bool = False
    units: str | None = None  # Where a reply names the unit of each field.
    utc_offset: str | None = None  # Where it tells the seconds by which written times are ahead.


_up_to_six_hourly = partial(of_instants, longest_s=6 * HOUR_S)

LAYOUTS = {
    Format.OPEN_METEO: Layout(
        "hourly",
        "time",
        {
            Kind.TEMPERATURE: Variable("temperature_2m", of_instants, "degC"),
            Kind.IRRADIANCE: Variable("shortwave_radiation", of_preceding_hours, "W/m2"),
            Kind.WIND: Variable("wind_speed_10m", of_instants, "m/s"),
        },
        in_columns=True,
        units="hourly_units",
        utc_offset="utc_offset_seconds",
    ),
    Format.MET_NORWAY: Layout(
        "properties.timeseries",
        "time",
        {
            Kind.TEMPERATURE: Variable(
                "data.instant.details.air_temperature", _up_to_six_hourly, "degC"
            ),
            Kind.WIND: Variable("data.instant.details.wind_speed", _up_to_six_hourly, "m/s"),
        },
    ),
    Format.DMI: Layout(
        "features",
        "properties.step",
        {
            Kind.TEMPERATURE: Variable("properties.temperature-2m", of_instants, "degC", -273.15),
            # A sum, although it is called a flux.
            Kind.IRRADIANCE: Variable(
                "properties.global-radiation-flux", of_accumulated_radiation, "W/m2"
            ),
            Kind.WIND: Variable("properties.wind-speed-10m", of_instants, "m/s"),
        },
    ),
    Format.BRIGHT_SKY: Layout(
        "weather",
        "timestamp",
        {
            Kind.TEMPERATURE: Variable("temperature", of_instants, "degC"),
            Kind.IRRADIANCE: Variable("solar", of_preceding_hours, "kW/m2"),  # kWh/m2 in an hour.
            Kind.WIND: Variable("wind_speed", of_preceding_hours, "km/h"),
        },
    ),
}
