"""The tables of quality and time on small pictures."""

from argparse import Namespace
from functools import partial

import numpy as np
from scipy.stats import spearmanr

from . import cases, peers
from .measure import compare, timed
from .metrics import estimator_error, score

TOOLS = {
    "default": peers.ours(),
    "n_trials=1": peers.ours(n_trials=1),
    "average=True": peers.ours(average=True),
    "exact, 1 scan, radius 24": peers.ours(**peers.PAPER),
    "PyPatchMatch": peers.pypatchmatch,
    "OpenCV shift-map": peers.shiftmap,
    "OpenCV FSR": peers.fsr,
    "OpenCV Telea": peers.telea,
    "inpaint_biharmonic": peers.biharmonic,
}
_LPIPS, _PSNR, _DETAIL, _SECONDS, _ESTIMATOR = range(5)


def _table(suite: list[cases.Case], names: list[str]) -> np.ndarray:
    """Print a row for each kind and tool, and return the figures by case and tool."""
    corner = suite[0].truth[:64, :64].copy(), np.pad(np.ones((12, 12), bool), 26)
    for name in names:
        TOOLS[name](*corner)  # imports are not part of a call

    def measure(case: cases.Case, name: str) -> tuple[float, ...]:
        filled, took = timed(partial(TOOLS[name], case.damaged(), case.mask.copy()))
        return *score(case, filled), took, estimator_error(case, filled)

    figures = np.array([[measure(case, name) for name in names] for case in suite])
    print(f"{'kind':9}{'tool':26}{'cases':>6}{'LPIPS':>8}{'PSNR':>7}{'detail':>7}{'ms':>7}")
    for kind in dict.fromkeys(case.kind for case in suite):
        rows = figures[[case.kind == kind for case in suite]]
        for name, mean, median in zip(names, rows.mean(0), np.median(rows, 0), strict=True):
            print(
                f"{kind:9}{name:26}{len(rows):6}{mean[_LPIPS]:8.4f}{mean[_PSNR]:7.2f}"
                f"{median[_DETAIL]:7.2f}{1000 * median[_SECONDS]:7.0f}"
            )
    return figures


def quality(args: Namespace) -> None:
    """Mean LPIPS and PSNR, median detail and time, on textures, photos and scratches."""
    suite = cases.small(args.textures, args.photos, args.salt, args.holes)
    figures = _table(suite, list(TOOLS))
    photos = figures[[case.kind == "photo" for case in suite]]
    took = dict(zip(TOOLS, np.median(photos[..., _SECONDS], 0), strict=True))
    for name in list(TOOLS)[:4]:
        compare(f"photos: PyPatchMatch / {name}", took["PyPatchMatch"], took[name])
    errors = figures[..., [_LPIPS, _ESTIMATOR, _PSNR]] * (1, 1, -1)
    ours, mse = np.mean([spearmanr(case).statistic[0, 1:] for case in errors], 0)
    print(f"rank correlation with LPIPS: SobolevInpainter.score {ours:.2f}, MSE {mse:.2f}")


def shapes(args: Namespace) -> None:
    """The same on drawn figures, which can be finished in just one way."""
    _table(cases.shapes(args.salt, args.holes), ["default", "PyPatchMatch", "inpaint_biharmonic"])


def thin(args: Namespace) -> None:
    """The same on dead pixels, dead columns and text."""
    names = ["default", "OpenCV FSR", "OpenCV Telea", "inpaint_biharmonic"]
    _table(cases.thin(args.photos, args.salt), names)
