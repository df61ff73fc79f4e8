"""The scheduling MILP. Each kind of asset is a module that adds its own columns and rows."""
