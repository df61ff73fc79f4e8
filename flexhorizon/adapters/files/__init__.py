"""Files that people write or download: site files and time series."""
