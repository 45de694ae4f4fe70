"""
Recover a chessboard
====================

**Claim:** a 3x3 patch fills a corner of a chessboard rightly wherever the missing pixel lies
in the patch, and at order 1 it recovers a whole hole.

**Both hold.** One scan often leaves a single grey pixel, which further scans mend. Given those,
order 0 recovers the hole too.
"""

import matplotlib.pyplot as plt
import numpy as np

from skinpaint_sobolev import inpaint_sobolev


def show(panels, columns=None, **style):
    columns = columns or len(panels)
    rows = len(panels) // columns
    height, width = next(iter(panels.values())).shape[:2]
    size = (9, rows * (9 / columns * height / width + 0.4))
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
        ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"), **style)
        ax.set(title=title, xticks=[], yticks=[])


board = np.indices((50, 50)) // 5
board = (board[0] + board[1]) % 2.0

# %%
# The nine configurations
# -----------------------
# A ``footprint`` puts the patch (blue) off centre. Fewer tied candidates mean that the patch says
# more about where the pixel (red) lies.

damaged = board.copy()
damaged[24, 25] = np.nan
_, axes = plt.subplots(3, 3, figsize=(9, 8), layout="constrained")
for (top, left), ax in np.ndenumerate(axes):
    footprint = np.zeros((5, 5), bool)
    footprint[top : top + 3, left : left + 3] = True
    ties = []
    for order in (0, 1):
        out, info = inpaint_sobolev(
            damaged, method="exact", footprint=footprint, order=order, return_info=True
        )
        verdict = "right" if np.array_equal(out, board) else "wrong"
        ties.append(f"order {order}: {verdict}, {info.n_ties[24, 25]} ties")
    ax.imshow(damaged, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"))
    ax.add_patch(plt.Rectangle((22.5 + left, 21.5 + top), 3, 3, fill=False, ec="C0", lw=3))
    ax.set(title="\n".join(ties), xlim=(19.5, 30.5), ylim=(29.5, 18.5), xticks=[], yticks=[])

# %%
# A 12x14 hole, at every phase of the squares
# ---------------------------------------------

for order, scans in [(0, 8), (1, 1), (1, 8)]:
    wrong = []
    for row, column in np.ndindex(5, 5):
        damaged = board.copy()
        damaged[15 + row : 27 + row, 15 + column : 29 + column] = np.nan
        out = inpaint_sobolev(damaged, method="exact", order=order, max_iter=scans)
        wrong.append(np.sum(out != board))
    print(f"order={order}, max_iter={scans}: exact at {wrong.count(0)} of 25 phases")
    print(f"  most wrong pixels in a hole: {max(wrong)}")

damaged = board.copy()
damaged[17:29, 17:31] = np.nan
fills = {f"max_iter={n}": inpaint_sobolev(damaged, method="exact", max_iter=n) for n in (1, 8)}
show({"Hole": damaged} | fills)
plt.show()
