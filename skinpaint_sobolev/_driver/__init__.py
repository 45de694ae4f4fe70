"""A job for each region of a mask: its sources, its run, its output and its diagnostics."""
