"""The blocks that say how a site's meters, price sources and devices are reached."""

from pydantic import Field

from flexhorizon.controller.site.feeds import FeedSpec
from flexhorizon.controller.site.fields import Block, FeedName


class Connections(Block):
    feeds: dict[FeedName, FeedSpec] = Field(default_factory=dict)

    def check_connections(self, assets: dict[str, str]) -> None:
        """Raise a fault if they do not fit the site's assets, given as each one's block."""
