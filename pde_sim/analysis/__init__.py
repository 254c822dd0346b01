"""What follows from the equations without simulating them in space."""
