"""The mathematics of fronts."""
