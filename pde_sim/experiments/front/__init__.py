"""The simulation behind `speed`: one front on an endless line."""
