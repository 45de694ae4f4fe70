"""Compile the kernels. ``SKINPAINT_CHECKED=1`` turns bounds checks and assertions on."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("skinpaint_sobolev/_kernels")
# Cython's own support code is most of each module. Compiling it once halves the build time.
SHARED = "skinpaint_sobolev._kernels._shared"
CHECKED = os.environ.get("SKINPAINT_CHECKED") == "1"


class BuildKernels(build_ext):
    """Build for the baseline CPU, and never fuse a multiply with an add.

    One different last bit changes a whole greedy fill, so every compiler must round alike.
    """

    def build_extensions(self) -> None:
        # Nothing reads errno or traps on floats. Saying so changes no result, and frees loops.
        floats = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
        flags = ["-O1" if CHECKED else "-O3", "-g0", "-Wno-unused", *floats]
        if self.compiler.compiler_type == "msvc":
            # From Visual Studio 2022 on, this fuses nothing, and it costs less than /fp:strict.
            flags = ["/O2", "/fp:precise"]
        for extension in self.extensions:
            extension.extra_compile_args = flags
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


extensions = [Extension(SHARED, [(KERNELS / "_shared.c").as_posix()])] + [
    Extension(
        f"skinpaint_sobolev._kernels.{path.stem}",
        [path.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in KERNELS.glob("*.h")],
        define_macros=[] if CHECKED else [("CYTHON_WITHOUT_ASSERTIONS", None)],
    )
    for path in sorted(KERNELS.glob("*.pyx"))
]

setup(
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": "build/checked" if CHECKED else "build"}},
    ext_modules=cythonize(
        extensions,
        build_dir="build/c-checked" if CHECKED else "build/c",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "show_performance_hints": False,
        },
    ),
)
