"""The built-in run files and the example data that they use."""
