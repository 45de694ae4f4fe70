"""Exemplar-based inpainting in discrete Sobolev spaces."""

__version__ = "0.1.0"
