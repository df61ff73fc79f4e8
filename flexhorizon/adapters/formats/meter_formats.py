"""The meter formats that need no code of their own, as rules for `MappedReadings`."""

from dataclasses import replace

from flexhorizon.adapters.formats.decoded import Quantity
from flexhorizon.adapters.formats.readings import Availability, Rule
from flexhorizon.controller.site.decoding import DecodingSpec, Format

POWER: Quantity = "power_kw"
IMPORT: Quantity = "energy_kwh"
EXPORT: Quantity = "export_energy_kwh"
ANY, BARE = "(?s).*", "."

_GEN1 = r"(?P<whole>(?P<device>.+)/(?:relay|emeter|light|roller)/\d+)"
_GEN2_PART = r"(?:em|emdata|em1|em1data|switch|pm1|light|cover):\d+"
_GEN2 = {
    POWER: ("total_act_power | act_power | apower", "W"),
    IMPORT: ("total_act | total_act_energy | aenergy.total", "Wh"),
    EXPORT: ("total_act_ret | total_act_ret_energy | ret_aenergy.total", "Wh"),
}
_DSMR = r"(?P<whole>.+?)(?:/reading)?"
_VENUS = r"(?P<device>.+)/Ac"
_INVERTER = r"(?P<device>(?P<whole>.+)/[^/]+)/0"
_INVERTERS = r"(?P<device>(?P<whole>.+)/ac)"

RULES: dict[Format, tuple[Rule | Availability, ...]] = {
    Format.TASMOTA: (
        Availability(r"(?P<device>.+)/LWT", ("offline",)),
        Rule(
            r"(?P<device>.+)/SENSOR",
            {
                POWER: ("ENERGY.Power", "W"),
                IMPORT: ("ENERGY.Total", "kWh"),
                EXPORT: ("ENERGY.ExportActive", "kWh"),
            },
            time="Time",
        ),
    ),
    Format.SHELLY_GEN1: (
        Availability(r"(?P<device>.+)/online", ("false",)),
        Rule(f"{_GEN1}/power", {POWER: (BARE, "W")}),
        Rule(f"{_GEN1}/total", {IMPORT: (BARE, "Wh")}),
        Rule(f"{_GEN1}/total_returned", {EXPORT: (BARE, "Wh")}),
        Rule(f"{_GEN1}/energy", {IMPORT: (BARE, "Wmin")}, rank=1),
        Rule(f"{_GEN1}/returned_energy", {EXPORT: (BARE, "Wmin")}, rank=1),
    ),
    Format.SHELLY_GEN2: (
        Availability(r"(?P<device>.+)/online", ("false",)),
        Rule(
            f"(?P<meter>(?P<device>.+))/status/(?P<part>{_GEN2_PART})",
            _GEN2,
            time="aenergy.minute_ts",
        ),
        Rule(
            r"(?P<meter>(?P<device>.+))/events/rpc",
            _GEN2,
            time="params.ts",
            rows="params",
            parts=_GEN2_PART,
        ),
    ),
    Format.ZIGBEE2MQTT: (
        Availability(r"(?P<device>.+)/availability", ("offline",), "state", repeats_stale=True),
        Rule(
            r"(?!.*/bridge/|.*/[gs]et(?:/|$)).+",
            {POWER: ("power", "W"), IMPORT: ("energy", "kWh"), EXPORT: ("produced_energy", "kWh")},
            time="last_seen",
        ),
    ),
    Format.WMBUSMETERS: (
        Rule(
            ANY,
            {
                POWER: ("power_kw | current_kw | current_power_consumption_kw", "kW"),
                IMPORT: ("total_energy_consumption_kwh | total_kwh", "kWh"),
            },
            time="timestamp",
        ),
    ),
    Format.DSMR_READER: (
        Rule(rf"{_DSMR}/electricity_currently_delivered", {POWER: (BARE, "kW")}, rank=1),
        Rule(rf"{_DSMR}/electricity_currently_returned", {POWER: (BARE, "-kW")}, rank=1),
        Rule(rf"{_DSMR}/electricity_delivered_[12]", {IMPORT: (BARE, "kWh")}, rank=1),
        Rule(rf"{_DSMR}/electricity_returned_[12]", {EXPORT: (BARE, "kWh")}, rank=1),
        Rule(
            r"(?!.*/(?:reading|consumption|day-consumption|meter-stats)/)(?P<whole>.+?)(?:/json)?",
            {
                POWER: ("electricity_currently_delivered - electricity_currently_returned", "kW"),
                IMPORT: ("electricity_delivered_1 + electricity_delivered_2", "kWh"),
                EXPORT: ("electricity_returned_1 + electricity_returned_2", "kWh"),
            },
            time="timestamp",
        ),
    ),
    Format.AMSLESER: (
        Availability(r"(?P<device>.+)/status", ("offline",)),
        Rule(r"(?P<device>.+)/meter/import/active", {POWER: (BARE, "W")}),
        Rule(r"(?P<device>.+)/meter/export/active", {POWER: (BARE, "-W")}),
        Rule(r"(?P<device>.+)/meter/import/active/accumulated", {IMPORT: (BARE, "kWh")}),
        Rule(r"(?P<device>.+)/meter/export/active/accumulated", {EXPORT: (BARE, "kWh")}),
        Rule(
            r"(?!.*/(?:meter|realtime|price)/)(?P<meter>(?P<device>.+?))(?:/list[1-4])?",
            {
                POWER: ("data.P - data.PO | P - PO", "W"),
                IMPORT: ("data.tPI | tPI", "kWh"),
                EXPORT: ("data.tPO | tPO", "kWh"),
            },
            time="t",
        ),
    ),
    Format.VICTRON_VENUS: (
        Rule(f"{_VENUS}/Power", {POWER: ("value", "W")}),
        Rule(f"{_VENUS}/Energy/Forward", {IMPORT: ("value", "kWh")}),
        Rule(f"{_VENUS}/Energy/Reverse", {EXPORT: ("value", "kWh")}),
        Rule(rf"{_VENUS}/(?:\w+/)?L[123]/Power", {POWER: ("value", "W")}, rank=1),
        Rule(f"{_VENUS}/L[123]/Energy/Forward", {IMPORT: ("value", "kWh")}, rank=1),
        Rule(f"{_VENUS}/L[123]/Energy/Reverse", {EXPORT: ("value", "kWh")}, rank=1),
    ),
    Format.OPENDTU: (
        Availability(r"(?P<device>.+)/status/reachable", ("0",), repeats_stale=True),
        Availability(r"(?P<device>.+/ac)/is_valid", ("0",), repeats_stale=True),
        Availability(r"(?P<device>.+/dtu)/status", ("offline",)),
        Rule(f"{_INVERTER}/power", {POWER: (BARE, "W")}, generates=True),
        Rule(
            f"{_INVERTER}/yieldtotal", {IMPORT: (BARE, "kWh")}, generates=True, zero_is_unset=True
        ),
        Rule(f"{_INVERTERS}/power", {POWER: (BARE, "W")}, rank=1, generates=True),
        Rule(
            f"{_INVERTERS}/yieldtotal",
            {IMPORT: (BARE, "kWh")},
            rank=1,
            generates=True,
            zero_is_unset=True,
        ),
    ),
}

# Formats that wrap the operator's own fields: the path to those, and the rest of the rule.
_WRAPPERS: dict[Format, tuple[str, Rule]] = {
    Format.JSON: ("", Rule(ANY, {})),
    Format.TELEGRAF_JSON: ("fields", Rule(ANY, {}, "timestamp", rows="metrics", meter="tags")),
    Format.CHIRPSTACK: ("object", Rule(r"(?!.*/(?:event/(?!up$)|command/)).*", {}, "time")),
    Format.TTN: (
        "uplink_message.decoded_payload",
        Rule(ANY, {}, "uplink_message.received_at | received_at"),
    ),
}


def rule_from_spec(spec: DecodingSpec) -> Rule:
    """The rule for a format whose fields the operator names."""
    within, rule = _WRAPPERS[spec.format]
    named: dict[Quantity, tuple[str | None, str | None]] = {
        "value": (spec.value_field, None),
        POWER: (spec.power_field, spec.power_unit),
        IMPORT: (spec.energy_field, spec.energy_unit),
    }
    return replace(
        rule,
        quantities={
            key: (field, unit or spec.unit) for key, (field, unit) in named.items() if field
        },
        within=within or None,
        time=spec.time_field or rule.time,
        rows=spec.rows_field or rule.rows,
        meter=spec.meter_field or rule.meter,
    )
