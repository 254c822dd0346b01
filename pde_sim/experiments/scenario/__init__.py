"""The steps of `run`: reading a run file, simulating it, and measuring what happened."""
