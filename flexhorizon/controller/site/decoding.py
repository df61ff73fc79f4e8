"""The keys of a feed that say how its messages and files are read."""

import re
from enum import StrEnum
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.fields import Block, Seconds, fault_at


class Format(StrEnum):
    DEFAULT = "default"
    JSON = "json"

    AMSLESER = "amsleser"
    CHIRPSTACK = "chirpstack"
    DSMR_READER = "dsmr_reader"
    HA_STATESTREAM = "ha_statestream"
    OPENDTU = "opendtu"
    SENML = "senml"
    SHELLY_GEN1 = "shelly_gen1"
    SHELLY_GEN2 = "shelly_gen2"
    TASMOTA = "tasmota"
    TELEGRAF_JSON = "telegraf_json"
    TTN = "ttn"
    VICTRON_VENUS = "victron_venus"
    WMBUSMETERS = "wmbusmeters"
    ZIGBEE2MQTT = "zigbee2mqtt"

    AWATTAR = "awattar"
    EDS_DAYAHEADPRICES = "eds_dayaheadprices"
    EDS_ELSPOTPRICES = "eds_elspotprices"
    ENTSOE_A44 = "entsoe_a44"
    EVCC = "evcc"
    HA_NORDPOOL = "ha_nordpool"
    NORDPOOL_DATAPORTAL = "nordpool_dataportal"
    OCTOPUS_AGILE = "octopus_agile"
    TIBBER = "tibber"

    BRIGHT_SKY = "bright_sky"
    DMI = "dmi"
    MET_NORWAY = "met_norway"
    OPEN_METEO = "open_meteo"


# Those with a public address, which a feed can poll without a `url`.
SERVICES = {Format.AWATTAR, Format.EDS_DAYAHEADPRICES, Format.ENTSOE_A44}
SERVICES |= {Format.NORDPOOL_DATAPORTAL}
PRICE_FORMATS = SERVICES | {Format.EDS_ELSPOTPRICES, Format.EVCC, Format.HA_NORDPOOL}
PRICE_FORMATS |= {Format.OCTOPUS_AGILE, Format.TIBBER}
WEATHER_FORMATS = {Format.BRIGHT_SKY, Format.DMI, Format.MET_NORWAY, Format.OPEN_METEO}
# Those whose fields the operator names.
OPEN_FORMATS = {Format.JSON, Format.TELEGRAF_JSON, Format.CHIRPSTACK, Format.TTN}


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'"{name}" is no time zone; give one such as "Europe/Berlin"') from None


def _check_currency(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", code):
        raise ValueError(f'"{code}" is no currency; give a code such as EUR')
    return code.upper()


FieldPath = Annotated[str, Field(min_length=1, max_length=500)]


class DecodingSpec(Block):
    """What a subscriber must be told because the messages do not say."""

    format: Format = Field(Format.DEFAULT, description="The form of the payload.")
    unit: str = Field("1", description="That of the values, such as MW or EUR/MWh.")
    timezone: Annotated[str, AfterValidator(lambda name: zone_named(name).key)] | None = Field(
        None, description="For times without an offset; the site's if left out."
    )
    area: str | None = Field(None, min_length=1, description="The price area, such as DK1.")
    currency: Annotated[str, AfterValidator(_check_currency)] | None = Field(
        None, description="That of the prices as sent."
    )
    value_field: FieldPath | None = Field(None, description="The value, in `unit`.")
    power_field: FieldPath | None = Field(None, description="A power, in `power_unit`.")
    power_unit: str | None = Field(None, description="`unit` if left out.")
    energy_field: FieldPath | None = Field(None, description="A counter, in `energy_unit`.")
    energy_unit: str | None = Field(None, description="`unit` if left out.")
    time_field: FieldPath | None = Field(None, description="A reading's time, or a row's start.")
    end_field: FieldPath | None = Field(None, description="The end of a row's interval.")
    resolution_s: Seconds | None = Field(
        None, alias="resolution", description="The length of a row that has no end."
    )
    rows_field: FieldPath | None = Field(None, description="A list of readings or intervals.")
    meter_field: FieldPath | None = Field(None, description="Tells apart the meters on one topic.")

    @property
    def stated_unit(self) -> str | None:
        return self.unit if "unit" in self.model_fields_set else None

    @property
    def has_intervals(self) -> bool:
        return bool(self.end_field or self.resolution_s)

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        named = [key for key in sorted(self.model_fields_set) if key.endswith("_field")]
        if self.format not in OPEN_FORMATS:
            if named:
                cause = f'format {self.format} has its own fields; set "format: json" to name yours'
                raise fault_at((named[0],), cause)
            return self
        if not (self.value_field or self.power_field or self.energy_field):
            cause = f"{self.format} needs value_field, power_field or energy_field"
            raise fault_at(("format",), cause)
        if self.has_intervals and not (self.time_field and self.value_field):
            raise fault_at(("format",), "intervals need time_field and value_field")
        for key, field, unit, dimension in (
            ("power_unit", self.power_field, self.power_unit, q.POWER),
            ("energy_unit", self.energy_field, self.energy_unit, q.ENERGY),
        ):
            try:
                if field:
                    dimension.factor(unit or self.stated_unit or "")
            except ValueError as error:
                raise fault_at((key,), str(error)) from None
        return self


class FileSpec(Block):
    """What a feed's files leave open."""

    unit: str | None = Field(None, description="That of the files, whatever their headings say.")
    dates: Literal["day_first", "month_first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
