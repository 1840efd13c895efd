"""Compile every .pyx file of the package. The rest of the build is declared in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# `make sanitize` sets this, for bounds checks and AddressSanitizer.
CHECKED = os.environ.get("MISQP_CHECKED") == "1"
# `make sanitize-threads` sets this, for ThreadSanitizer. No build can have both.
RACES = ["-fsanitize=thread", "-O1", "-g1"] if os.environ.get("MISQP_CHECKED") == "threads" else []
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}
# No -march: a wheel must run on any machine of its platform. core/kernels.pyx picks wider vectors at run time.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O2", "-g0", "-fopenmp-simd", "-fno-math-errno"]
SANITIZER = ["-fsanitize=address,bounds", "-fno-sanitize-recover=all", "-O1", "-g1"] if CHECKED else RACES


class BuildWithCython(build_ext):
    """Translate and compile on all cores, and only what has changed."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()
        if self.editable_mode:
            # setuptools would use temporary folders, and so compile everything again at each `pip install -e`.
            platform = f"{sysconfig.get_platform()}-{sys.implementation.cache_tag}"
            self.build_lib, self.build_temp = f"build/lib.{platform}", f"build/temp.{platform}"

    def run(self) -> None:
        translated = cythonize(
            self.extensions, compiler_directives=DIRECTIVES, build_dir=self.build_temp, nthreads=self.parallel
        )
        by_name = {module.name: module for module in translated}
        for module in self.extensions:
            module.sources, module.depends = by_name[module.name].sources, by_name[module.name].depends
        super().run()


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[".", source.parent.as_posix(), numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=FLAGS + SANITIZER,
        extra_link_args=SANITIZER,
    )


if __name__ == "__main__":
    setup(
        ext_modules=[extension(source) for source in sorted(Path("misqp").rglob("*.pyx"))],
        cmdclass={"build_ext": BuildWithCython},
    )
