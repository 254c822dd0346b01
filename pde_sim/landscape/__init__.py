"""Places: regions, parameter maps, and the populations that live on them."""
