"""Each benchmark runs beside its peer or baseline: python -m benchmarks.NAME"""
