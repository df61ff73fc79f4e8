"""Charts, and the HTML and CSV files that commands write."""
