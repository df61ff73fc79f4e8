"""Check a plan against its case.

Nothing here is shared with the formulation. Quantities are worked out again from the powers and
penalties alone, by other methods, so that one mistake cannot pass both.
"""

from flexhorizon.models.plant.verification.plans import FaultyPlanError, verify

__all__ = ["FaultyPlanError", "verify"]
