"""``method="multiscale"``: the paper's energy and causal fill, from coarse to fine."""
