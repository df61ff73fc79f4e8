"""The plant's MILP. Each kind of asset adds its own columns and rows to a `Formulation`."""
