"""Job problems in whole steps, as `flexhorizon schedule` takes them."""
