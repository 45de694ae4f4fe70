"""Picture files: reading them, writing them back, and scrubbing their hidden copies."""
