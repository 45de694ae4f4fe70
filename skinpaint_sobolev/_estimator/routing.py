"""An estimator's requests for metadata, as plain values."""

from typing import Any

from sklearn import config_context
from sklearn.utils.metadata_routing import MetadataRequest

from .stored import Requests


def read_requests(estimator: Any) -> Requests:
    """What each method requests now."""
    routing = estimator.get_metadata_routing()
    methods = "fit", "partial_fit", "transform", "score"
    return {name: dict(getattr(routing, name).requests) for name in methods}


def pin_requests(estimator: Any, requests: Requests) -> None:
    """Set requests on top of the class's defaults, all as requests of the instance.

    A `FrozenEstimator` sees only those. They are set on a blank instance and moved over, as they
    refer to their owner, which each clone would otherwise keep in memory with its banks.
    """
    blank = object.__new__(type(estimator))
    with config_context(enable_metadata_routing=True):
        for name, aliases in requests.items():
            if aliases:
                getattr(blank, f"set_{name}_request")(**aliases)
    vars(estimator).update(vars(blank))


def without_requests(attributes: dict[str, Any]) -> dict[str, Any]:
    """Attributes less scikit-learn's own object for the requests, whose layout may change."""
    return {name: v for name, v in attributes.items() if not isinstance(v, MetadataRequest)}
