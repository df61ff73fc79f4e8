"""Sensor Measurement Lists in JSON (RFC 8428)."""

from typing import Any

from flexhorizon.adapters.formats.decoded import Decoded, NoValue, Quantity, Sample, Source
from flexhorizon.adapters.formats.readings import meter_name
from flexhorizon.adapters.parsing import instant, number, parse_json
from flexhorizon.errors import InputError

_RELATIVE_BELOW_S = 2**28
_KW = {"W": 1e-3, "kW": 1.0}
_KWH = {"J": 1 / 3.6e6, "Wh": 1e-3, "kWh": 1.0}


def decode_senml(topic: str, payload: bytes, now: float) -> Decoded:
    pack = parse_json(payload)
    if not isinstance(pack, list) or not all(isinstance(record, dict) for record in pack):
        raise InputError("a SenML pack is a list of records")
    if any(label.endswith("_") for record in pack for label in record):
        return NoValue("a label that ends in _ must be understood, and is not")
    base: dict[str, Any] = {}
    samples = []
    for record in pack:
        base |= {
            label: record[label] for label in ("bn", "bt", "bu", "bv", "bs") if label in record
        }
        if values := _values(record, base):
            name = meter_name(f"{base.get('bn', '')}{record.get('n', '')}")
            time = number(base.get("bt", 0)) + number(record.get("t", 0))
            when = instant(time + now * (time < _RELATIVE_BELOW_S)) if time else None
            samples.append(Sample(Source(f"{topic} {name}", topic), when, values))
    return samples or NoValue("no record is a power or an energy")


def _values(record: dict[str, Any], base: dict[str, Any]) -> dict[Quantity, float]:
    unit = str(record.get("u", base.get("bu")))
    values: dict[Quantity, float] = {}
    if "v" in record and (unit in _KW or unit in _KWH):
        value = number(base.get("bv", 0)) + number(record["v"])
        values["power_kw" if unit in _KW else "energy_kwh"] = value * (_KW | _KWH)[unit]
    if "s" in record and unit in _KW:  # A sum is the integral, in unit-seconds.
        values["energy_kwh"] = (number(base.get("bs", 0)) + number(record["s"])) * _KW[unit] / 3600
    return values
