"""Compiled loops. They trust their callers: every argument is checked a layer above."""

from importlib.util import find_spec

if find_spec(".simd", __name__) is None:
    raise ImportError(
        f"The kernels in {__path__[0]} are not compiled. If this is a checkout, run "
        "`pip install -e .` in it, or start Python in another folder."
    )
