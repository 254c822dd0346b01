"""What `sweep` and `target` need to run a model at many parameter values."""
