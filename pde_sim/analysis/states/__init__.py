"""Steady and periodic states, and the choice of the one that a front invades."""
