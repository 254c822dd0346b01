"""The mathematics of fronts on plain arrays. It serves `pde_sim` and exports nothing itself."""
