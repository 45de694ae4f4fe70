"""The table of quality and time on small pictures."""

from argparse import Namespace
from collections import defaultdict
from functools import partial

import numpy as np
from scipy.stats import spearmanr

from . import cases, peers
from .measure import compare, timed
from .metrics import estimator_error, score

TOOLS = {
    "default": peers.ours(),
    "exact, 1 scan, radius 24": peers.ours(**peers.PAPER),
    "PyPatchMatch": peers.pypatchmatch,
    "OpenCV shift-map": peers.shiftmap,
    "OpenCV FSR": peers.fsr,
    "OpenCV Telea": peers.telea,
    "inpaint_biharmonic": peers.biharmonic,
}


def quality(args: Namespace) -> None:
    """Mean LPIPS and PSNR, median detail and time, by kind of case."""
    suite = cases.small(args.textures, args.photos, args.salt)
    for tool in TOOLS.values():
        tool(suite[0].damaged(), suite[0].mask)  # imports are not part of a call
    rows, agreements = defaultdict(list), []
    for case in suite:
        errors = []
        for name, tool in TOOLS.items():
            filled, took = timed(partial(tool, case.damaged(), case.mask.copy()))
            distance, psnr, detail = score(case, filled)
            rows[case.kind, name].append((distance, psnr, detail, took))
            errors.append((distance, estimator_error(case, filled), -psnr))
        agreements.append(spearmanr(errors).statistic[0, 1:])
    print(f"{'kind':9}{'tool':26}{'cases':>6}{'LPIPS':>8}{'PSNR':>7}{'detail':>7}{'ms':>7}")
    for (kind, name), values in rows.items():
        (distance, psnr), (detail, took) = np.mean(values, 0)[:2], np.median(values, 0)[2:]
        figures = f"{distance:8.4f}{psnr:7.2f}{detail:7.2f}{1000 * took:7.0f}"
        print(f"{kind:9}{name:26}{len(values):6}{figures}")
    took = {name: np.median(rows["photo", name], 0)[3] for name in TOOLS}
    for name in list(TOOLS)[:2]:
        compare(f"photos: PyPatchMatch / {name}", took["PyPatchMatch"], took[name])
    ours, mse = np.mean(agreements, 0)
    print(f"rank correlation with LPIPS: SobolevInpainter.score {ours:.2f}, MSE {mse:.2f}")
