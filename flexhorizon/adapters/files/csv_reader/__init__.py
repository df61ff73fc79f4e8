"""Time series from CSV files and workbooks. `series_file` is the way in."""
