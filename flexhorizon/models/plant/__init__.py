"""A plant and its loads over a horizon.

Each kind of asset has a module of the same name in `assets` (what it is), `formulation`
(its part of the MILP), `merit_order` (how it runs without a solver) and `verification`.
"""
