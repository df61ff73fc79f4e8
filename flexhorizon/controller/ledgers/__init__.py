"""What the controller's own signals and setpoints have done, asset by asset.

Each ledger is plain data. `record` notes what a plan told the asset, and `advance` brings it up to
the present, by the meter where there is one and along those orders where there is not.
"""
