"""The paper's method, which is ``method="exact"``.

================= ================== ======================================
Section           Here               Its loops in `_kernels`
================= ================== ======================================
2, 3, 6: E_T      `energy`, `banks`  `features`, `exhaustive`
4, 5: priority    `algorithm`        `priority`, `heap`
7: training set   `training_set`     `runs`
Algorithm 1       `algorithm`
================= ================== ======================================
"""
