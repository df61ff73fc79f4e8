"""The replies of weather services, as means over intervals."""

from flexhorizon.adapters.formats.weather.decoder import WeatherDecoder

__all__ = ["WeatherDecoder"]
