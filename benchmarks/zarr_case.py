"""Fill many holes in a uint8 Zarr array on disk, and print the time and the peak memory.

    python benchmarks/zarr_case.py
    python benchmarks/zarr_case.py --size 4000 --holes 100

The default case takes about 3.3 GB of disk in a temporary folder. The result is then checked
against the in-memory function on a crop round a corner of four chunks.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import zarr
from skimage import data, draw

import skinpaint_sobolev
from skinpaint_sobolev.dask import inpaint_sobolev

RADII = (4, 17)  # of the holes, from the first to below the second
CROP, CROP_MARGIN = 1000, 250


def write_case(folder: Path, size: int, n_holes: int, chunk: int) -> None:
    """A tiled photograph of gravel with round holes, written a chunk at a time."""
    rng, texture = np.random.default_rng(0), data.gravel()
    centres, radii = rng.integers(0, size, (n_holes, 2)), rng.integers(*RADII, n_holes)
    centres[0] = min(chunk, size // 2)  # where four chunks meet
    layout = {"shape": (size, size), "chunks": (chunk, chunk)}
    image = zarr.create_array(folder / "image", dtype="u1", **layout)
    mask = zarr.create_array(folder / "mask", dtype=bool, **layout)
    for index in np.ndindex(image.cdata_shape):
        low = np.multiply(index, chunk)
        high = np.minimum(low + chunk, size)
        holes = np.zeros(high - low, bool)
        near = ((centres > low - RADII[1]) & (centres < high + RADII[1])).all(1)
        for centre, radius in zip(centres[near], radii[near], strict=True):
            holes[draw.disk(centre - low, radius, shape=holes.shape)] = True
        rows, columns = map(np.arange, low, high)
        pixels = texture.take(rows, 0, mode="wrap").take(columns, 1, mode="wrap")
        image.blocks[index], mask.blocks[index] = pixels * ~holes, holes


def fill(folder: Path, n_threads: int) -> tuple[float, int]:
    """The seconds of a fill from disk to disk, and the peak bytes of this process."""
    start = time.perf_counter()
    image, mask = zarr.open_array(folder / "image"), zarr.open_array(folder / "mask")
    out = zarr.create_array(folder / "out", shape=image.shape, chunks=image.chunks, dtype="u1")
    filled = inpaint_sobolev(image, mask, preserve_range=True)
    filled.store(out, lock=False, scheduler="threads", num_workers=n_threads)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024)


def agrees_with_memory(folder: Path, centre: int) -> bool:
    """Whether a crop of the result is what the in-memory function gives, away from its edges."""
    start = max(centre - CROP // 2, 0)
    crop, inner = np.s_[start : start + CROP], np.s_[CROP_MARGIN:-CROP_MARGIN]
    image, mask, out = (zarr.open_array(folder / n)[crop, crop] for n in ("image", "mask", "out"))
    expected = skinpaint_sobolev.inpaint_sobolev(
        image, mask, preserve_range=True, split_into_regions=True
    )
    return np.array_equal(out[inner, inner], expected[inner, inner])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--size", type=int, default=40_000, help="the side of the image")
    parser.add_argument("--holes", type=int, default=10_000, help="the number of holes")
    parser.add_argument("--chunk", type=int, default=2048, help="the side of a chunk")
    parser.add_argument("--threads", type=int, default=2, help="the number of Dask's threads")
    parser.add_argument("--folder", type=Path, help="where to make the temporary folder")
    args = parser.parse_args()
    if min(args.size, 2 * args.chunk) < CROP or min(args.holes, args.threads) < 1:
        parser.error(f"give --size {CROP}, --chunk {CROP // 2}, --holes 1, --threads 1 or more")
    with tempfile.TemporaryDirectory(dir=args.folder) as name:
        folder = Path(name)
        # In a process of its own, so that its memory does not count.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(write_case, folder, args.size, args.holes, args.chunk).result()
        seconds, peak = fill(folder, args.threads)
        print(
            f"{args.size:,} x {args.size:,} uint8, {args.holes:,} holes, chunks of {args.chunk}, "
            f"{args.threads} threads: {seconds:.1f} s, peak memory {peak / 1e9:.2f} GB"
        )
        if not agrees_with_memory(folder, min(args.chunk, args.size // 2)):
            sys.exit("The result differs from that of the in-memory function.")


if __name__ == "__main__":
    main()
