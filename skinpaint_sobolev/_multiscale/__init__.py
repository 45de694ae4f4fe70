"""``method="multiscale"``: the paper's energy and causal fill, from coarse to fine."""

from ._method import Multiscale

__all__ = ["Multiscale"]
