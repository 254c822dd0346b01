"""From arrays to Matplotlib figures."""
