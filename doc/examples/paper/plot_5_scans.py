"""
Follow the energy from scan to scan
===================================

**Claim:** the energy falls with each scan, and settles sooner with first differences.

**The first part holds, and the second does not.** The energy falls, though partly by construction:
a scan that fails to lower it is dropped, and ends the fill. Order 1 takes no fewer scans than
order 0. The ± below is one standard error.

Each line is one hole. The orders have different energies, so each is shown as a share of its
value after the first scan.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

textures = [data.brick()[::2, ::2], data.grass(), data.gravel()]
crops = [t[r : r + 56, c : c + 56] for t in textures for r in (0, 90, 180) for c in (0, 90, 180)]
mask = np.zeros((56, 56), bool)
mask[22:34, 21:35] = True

_, axes = plt.subplots(1, 2, figsize=(8, 5.6), sharex=True, sharey=True, layout="constrained")
for order, ax in enumerate(axes):
    options = {"method": "exact", "order": order, "max_iter": 20, "return_info": True}
    curves = [inpaint_sobolev(crop, mask, **options)[1].scan_energy for crop in crops]
    for curve in curves:
        ax.plot(range(1, len(curve) + 1), curve / curve[0], ".-", color=f"C{order}", alpha=0.5)
    ax.set(title=f"Order {order}", xlabel="Scan")
    ax.locator_params(axis="x", integer=True)
    scans = np.array([len(curve) for curve in curves])
    error = scans.std(ddof=1) / np.sqrt(scans.size)
    fall = np.mean([1 - curve[-1] / curve[0] for curve in curves])
    print(f"Order {order}: {scans.mean():.1f} ± {error:.1f} scans kept; energy falls {fall:.0%}")
axes[0].set_ylabel("Energy, relative to the first scan")
plt.show()
