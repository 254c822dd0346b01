"""Time stepping: the py-pde equation, the tuned solver, and the ODE."""
