"""Feeds that ask an HTTP address for their values."""

from flexhorizon.adapters.polling.poller import Poller

__all__ = ["Poller"]
