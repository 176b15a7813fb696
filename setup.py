"""Builds the compiled kernels. All else is in pyproject.toml."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Nothing for this processor alone, so that a wheel runs on any machine of its platform.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0"]
DIRECTIVES = {"boundscheck": False, "wraparound": False, "cdivision": True, "language_level": 3}

kernels = [
    Extension(f"streamsc.algorithm.kernels.{path.stem}", [str(path)], extra_compile_args=FLAGS)
    for path in sorted(Path("streamsc/algorithm/kernels").glob("*.pyx"))
]
setup(ext_modules=cythonize(kernels, build_dir="build", compiler_directives=DIRECTIVES))
