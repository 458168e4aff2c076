"""A run's results in words and tables, for report.html and the terminal."""
