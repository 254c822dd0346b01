"""The compiled kernel of a model, and the loop that takes it over a grid."""
