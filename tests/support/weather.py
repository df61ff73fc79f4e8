"""Small replies in the form of each weather service. Hours count from MONDAY."""

from tests.support.sites import HOUR, MONDAY, utc


def open_meteo(temperature, radiation, wind, start=MONDAY, **units):
    hourly = {
        "time": [start + hour * HOUR for hour in range(len(temperature))],
        "temperature_2m": temperature,
        "shortwave_radiation": radiation,
        "wind_speed_10m": wind,
    }
    usual = {"temperature_2m": "°C", "shortwave_radiation": "W/m²", "wind_speed_10m": "m/s"}
    return {"utc_offset_seconds": 0, "hourly_units": usual | units, "hourly": hourly}


def met_norway(*rows):
    series = [
        {
            "time": utc(MONDAY + hour * HOUR),
            "data": {"instant": {"details": {"air_temperature": celsius, "wind_speed": wind}}},
        }
        for hour, celsius, wind in rows
    ]
    return {"type": "Feature", "properties": {"timeseries": series}}


def dmi(*rows):
    steps = [
        {
            "step": utc(MONDAY + hour * HOUR).replace("Z", ".000Z"),
            "temperature-2m": kelvin,
            "global-radiation-flux": joules,
            "wind-speed-10m": wind,
        }
        for hour, kelvin, joules, wind in rows
    ]
    return {"type": "FeatureCollection", "features": [{"properties": step} for step in steps]}


def bright_sky(*rows):
    records = [
        {
            "timestamp": utc(MONDAY + hour * HOUR).replace("Z", "+00:00"),
            "temperature": celsius,
            "solar": kwh,
            "wind_speed": kph,
        }
        for hour, celsius, kwh, kph in rows
    ]
    return {"weather": records}
