"""The default method: the paper's causal fill on a pyramid. Start reading at `pipeline`."""
