"""Processes with deadlines and links (L. Barth et al.).

A live site and `flexhorizon schedule` share the workload, its formulation and its verification.
`offline` and `search` serve only the latter.
"""
