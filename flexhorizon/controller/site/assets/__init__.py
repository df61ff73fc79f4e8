"""The site file's block for each kind of asset, and the asset that it builds."""
