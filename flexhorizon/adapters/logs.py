"""Logging to standard error."""

import logging
import time


def configure_logging(*, timestamps: bool, level: int = logging.INFO) -> None:
    layout = "%(asctime)s %(levelname)s %(message)s" if timestamps else "%(levelname)s: %(message)s"
    formatter = logging.Formatter(layout, "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("flexhorizon").setLevel(level)
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)  # The link reports in its own words.


class Throttle:
    """Passes the first few warnings of each minute, and then says how many it left out."""

    BURST, PERIOD_S = 20, 60.0

    def __init__(self, log: logging.Logger) -> None:
        self._log, self._count, self._since = log, 0, time.monotonic()

    def warning(self, message: str, *arguments: object) -> None:
        if time.monotonic() - self._since > self.PERIOD_S:
            if self._count > self.BURST:
                self._log.warning("%d more such warnings were left out", self._count - self.BURST)
            self._count, self._since = 0, time.monotonic()
        self._count += 1
        if self._count <= self.BURST:
            self._log.warning(message, *arguments)
