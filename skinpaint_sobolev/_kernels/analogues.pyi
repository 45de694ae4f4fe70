from .memory import Floats, Indices, Mask, Planes

def nearest(
    values: Planes, sites: Indices, rows: Planes, weights: Planes, coverage: Planes, count: int
) -> tuple[Indices, Planes]: ...
def convolve(table: Planes, targets: Indices, points: Indices, coefficients: Floats) -> Planes: ...

class Conditioner:
    def __init__(
        self, values: Planes, sites: Indices, targets: Indices, shared: Planes, taper: Planes
    ) -> None: ...
    def run(
        self, rows: Planes, wanted: Mask, images: Indices, weights: Planes, *, with_variance: bool
    ) -> tuple[Planes, Planes, Floats]: ...
