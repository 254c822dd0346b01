"""The only place where theory and measurement meet."""
