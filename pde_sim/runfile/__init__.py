"""From a run file to a checked, frozen plan. Nothing here steps."""
