"""Print the figures of doc/benchmarks.rst. Run it from the checkout, on an idle machine."""

import argparse
import platform
from functools import partial
from pathlib import Path

import cv2
from threadpoolctl import threadpool_limits

from . import accuracy, growth, interfaces, learning, quality, speed
from .measure import timed

PARTS = {
    part.__name__: part
    for part in (
        quality.quality,
        quality.shapes,
        quality.thin,
        accuracy.measured,
        accuracy.exposures,
        accuracy.spread,
        learning.curve,
        learning.unaligned,
        learning.scaling,
        learning.table,
        learning.classifier,
        learning.many_images,
        learning.library,
        speed.large,
        speed.dust,
        interfaces.interfaces,
        speed.command,
        growth.holes,
        growth.inputs,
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
    parser.add_argument("--holes", type=int, default=2, help="in each bundled or drawn picture")
    args = parser.parse_args()
    if args.holes < 1:
        parser.error("give --holes 1 or more")
    print(platform.platform(), "Python", platform.python_version())
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        for name in args.only:
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            print(f"({timed(partial(PARTS[name], args))[1]:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
