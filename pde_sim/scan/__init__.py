"""Many points: workers, Dask, the journal and root search. It never knows what a point is."""
