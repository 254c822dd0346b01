"""``python -m pde_sim`` is the ``pde-sim`` command."""

from pde_sim.cli import main

if __name__ == "__main__":
    main()
