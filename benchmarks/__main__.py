"""Print the figures of doc/benchmarks.rst. Run it from the checkout, on an idle machine."""

import argparse
import platform
from pathlib import Path

import cv2
from threadpoolctl import threadpool_limits

from . import speed
from .quality import quality

PARTS = {
    part.__name__: part
    for part in (
        quality,
        speed.large,
        speed.scaling,
        speed.threads,
        speed.volume,
        speed.banks,
        speed.simd,
        speed.paper,
    )
}


def main() -> None:
    """Run the chosen parts, with one thread in every library unless a part says otherwise."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    parser.add_argument("--photos", type=Path, help="a folder to use, not scikit-image's photos")
    parser.add_argument("--textures", type=Path, help="likewise, for textures")
    parser.add_argument("--salt", default="", help="any word draws other holes")
    args = parser.parse_args()
    print(platform.platform(), "Python", platform.python_version())
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        for name in args.only:
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            PARTS[name](args)


if __name__ == "__main__":
    main()
