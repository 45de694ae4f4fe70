from .memory import Indices, Planes

def distances(values: Planes, rows: Indices, seen: Planes, weights: Planes) -> Planes: ...
def localise(
    covariance: Planes,
    first: Planes,
    second: Planes,
    local: Planes,
    reach: float,
    local_reach: float,
) -> None: ...
