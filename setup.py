"""Build csrc/*.pyx into pycmc._native, with each kernel compiled once per instruction set.

PYCMC_BUILD=sanitize turns on bounds checks and the address and undefined-behaviour sanitizers.
PYCMC_BUILD=scalar builds the kernels in plain C, as compilers without vector types get them.
"""

import itertools
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

MODE = os.environ.get("PYCMC_BUILD", "")
KERNELS = Path("csrc", "kernels")
# Cython's support for memoryviews, which would otherwise be most of every module, is built once.
SHARED = "pycmc._native._cython"
X86_VARIANTS = {
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl"],
}
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-g"]


def kernels_of(module: str) -> list[str]:
    """Return the C files behind the headers that a Cython module names."""
    text = "" if SHARED.endswith(f".{module}") else Path("csrc", f"{module}.pyx").read_text()
    headers = re.findall(r'cdef extern from "(\w+)\.h"', text)
    sources = [KERNELS / f"{header}.c" for header in headers]
    return [source.as_posix() for source in sources if source.exists()]


class BuildVariants(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()
        self.counter = itertools.count(1)

    def build_extensions(self) -> None:
        self.macros = [("PYCMC_SCALAR", "1")] if MODE == "scalar" else []
        self.flags: list[str] = []
        self.variants: dict[str, list[str]] = {"baseline": []}
        if self.compiler.compiler_type != "msvc":
            self.flags = ["-fno-math-errno", "-fno-trapping-math", "-fvisibility=hidden", "-g0"]
            # The sanitizers' checks make full optimisation very slow to compile.
            self.flags += [*SANITIZERS, "-O1"] if MODE == "sanitize" else ["-O2"]
            self.variants["baseline"] = faster = [] if MODE == "sanitize" else ["-O3"]
            target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
            if MODE != "scalar" and target.endswith("x86_64") and "arm64" not in target:
                self.macros.append(("PYCMC_X86_VARIANTS", "1"))
                for variant, instructions in X86_VARIANTS.items():
                    self.variants[variant] = self.with_intrinsics(variant, faster + instructions)
        super().build_extensions()

    def with_intrinsics(self, variant: str, flags: list[str]) -> list[str]:
        """Precompile immintrin.h, which takes longer to read than most kernels do to compile."""
        header = Path(self.build_temp, f"{variant}.h")
        header.parent.mkdir(parents=True, exist_ok=True)
        header.write_text("#include <immintrin.h>\n")
        command = [*self.compiler.compiler_so, *self.flags, *flags, "-x", "c-header", header]
        subprocess.run([*command, "-o", f"{header}.gch"], check=True)
        return [*flags, "-include", str(header)]

    def build_extension(self, ext: Extension) -> None:
        module = ext.name.rpartition(".")[2]
        ext.define_macros, ext.extra_compile_args = self.macros, self.flags
        ext.extra_link_args = SANITIZERS if MODE == "sanitize" else []
        for variant, flags in self.variants.items():
            ext.extra_objects += self.compiler.compile(
                kernels_of(module),
                output_dir=os.path.join(self.build_temp, module, variant),
                macros=[*self.macros, ("PYCMC_VARIANT", variant)],
                extra_postargs=self.flags + flags,
            )
        super().build_extension(ext)
        # The Makefile shows these lines.
        print(f"compiled {next(self.counter)} of {len(self.extensions)}: {module}", flush=True)


extensions = [
    Extension(
        f"pycmc._native.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[*kernels_of(source.stem), *sorted(h.as_posix() for h in KERNELS.glob("*.h"))],
    )
    for source in Path("csrc").glob("*.pyx")
]
# The longest jobs go first, so that no core is left waiting for the last.
extensions.sort(key=lambda ext: (-len(kernels_of(Path(ext.sources[0]).stem)), ext.name))
extensions.insert(0, Extension(SHARED, ["csrc/_cython.c"]))
directives = {
    "language_level": 3,
    "boundscheck": MODE == "sanitize",
    "initializedcheck": MODE == "sanitize",
    "wraparound": False,
    "cdivision": True,
}
if __name__ == "__main__":
    modules = cythonize(
        extensions,
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        build_dir=f"build/cython{MODE}",
        compiler_directives=directives,
        shared_utility_qualified_name=SHARED,
    )
    setup(ext_modules=modules, cmdclass={"build_ext": BuildVariants})
