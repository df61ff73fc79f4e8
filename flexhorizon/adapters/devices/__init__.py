"""Everything that is sent to devices on their own topics, and to Home Assistant."""

from flexhorizon.adapters.devices.commander import Devices

__all__ = ["Devices"]
