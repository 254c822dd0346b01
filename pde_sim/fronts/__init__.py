"""From a simulation to a speed with its bound. The theory may size a run, and nothing more."""
