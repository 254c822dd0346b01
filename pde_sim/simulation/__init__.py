"""Starting, driving, watching and checkpointing a py-pde run."""
