"""What to ask a weather service."""

from datetime import UTC, datetime, timedelta
from typing import assert_never

from yarl import URL

from flexhorizon.controller.site.weather import FREE_OPEN_METEO, WeatherSpec

DAYS_AHEAD = 16  # The most that Open-Meteo gives. The others end sooner by themselves.

_ADDRESSES = {
    "open_meteo": f"https://{FREE_OPEN_METEO}/v1/forecast",
    "met_norway": "https://api.met.no/weatherapi/locationforecast/2.0/compact",
    "dmi": "https://opendataapi.dmi.dk/v1/forecastedr/collections/harmonie_dini_sf/position",
    "bright_sky": "https://api.brightsky.dev/weather",
}
_PAID_OPEN_METEO = "https://customer-api.open-meteo.com/v1/forecast"


def weather_url(spec: WeatherSpec, token: str, now: float, days_back: int) -> URL:
    """The site's own url takes the place of the address, and its query adds to the usual one."""
    address = URL(spec.url or (_PAID_OPEN_METEO if token else _ADDRESSES[spec.service]))
    query = _query(spec, now, days_back) | ({"apikey": token} if token else {})
    return address.with_query(query).update_query(address.query)


def _query(spec: WeatherSpec, now: float, days_back: int) -> dict[str, str]:
    latitude, longitude = _degrees(spec.latitude), _degrees(spec.longitude)
    match spec.service:
        case "open_meteo":
            return {
                "latitude": latitude,
                "longitude": longitude,
                "hourly": "temperature_2m,shortwave_radiation,wind_speed_10m",
                "wind_speed_unit": "ms",
                "timeformat": "unixtime",
                "past_days": str(days_back),
                "forecast_days": str(DAYS_AHEAD),
            }
        case "met_norway":
            return {"lat": latitude, "lon": longitude}
        case "dmi":
            return {
                "coords": f"POINT({longitude} {latitude})",
                "crs": "crs84",
                "parameter-name": "temperature-2m,wind-speed-10m,global-radiation-flux",
                "f": "GeoJSON",
            }
        case "bright_sky":
            first, last = _date(now, -days_back), _date(now, DAYS_AHEAD)
            return {"lat": latitude, "lon": longitude, "date": first, "last_date": last}
    assert_never(spec.service)


def _degrees(coordinate: float) -> str:
    """With at most four decimals, which is 11 m. MET Norway refuses more."""
    return f"{round(coordinate, 4) + 0.0:.7g}"


def _date(now: float, days_later: int) -> str:
    return (datetime.fromtimestamp(now, UTC).date() + timedelta(days_later)).isoformat()
