"""The `jobs` block."""

from flexhorizon.controller.site.fields import Block


class JobsSpec(Block):
    """What holds for all of a site's jobs."""
