"""Compare the fills of two machines: python -m tests.driver.portability (write | compare) FILE."""

import pickle
import sys
from pathlib import Path

import numpy as np

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._kernels import simd


def write(path):
    """Store the inputs too, as other libraries may draw them with other last bits."""
    from .routes import routes

    cases = {}
    for strategy, route in routes(0).items():
        for options in {}, {"average": True}, {"method": "exact", "search_radius": 8}:
            options |= route.options | {"channel_axis": -1 if route.truth.ndim == 3 else None}
            want = inpaint_sobolev(route.truth, route.mask, **options)
            cases[f"{strategy} {next(iter(options))}"] = route.truth, route.mask, options, want
    path.write_bytes(pickle.dumps(cases))


def compare(path):
    cases, n_different = pickle.loads(path.read_bytes()), 0
    for level in simd.levels():
        simd.use(level)
        for name, (image, mask, options, want) in cases.items():
            if gap := np.abs(inpaint_sobolev(image, mask, **options) - want).max():
                print(f"{name} differs by {gap:.2g} under {level}")
                n_different += 1
    print(f"{n_different} differences in {len(cases)} fills under each of {simd.levels()}")
    return n_different


if __name__ == "__main__":
    sys.exit({"write": write, "compare": compare}[sys.argv[1]](Path(sys.argv[2])))
