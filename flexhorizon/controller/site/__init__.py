"""What an operator says about a site, validated and in the models' units."""

from flexhorizon.controller.site.site import Site

__all__ = ["Site"]
