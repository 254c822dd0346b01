"""What leaves the program: figures, reports, tables and movies."""
