"""Text and tables, for the terminal, a notebook and report.html."""
