"""Build the C kernel. Everything that can be declared is in setup.cfg."""

from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class BuildKernel(build_ext):
    """Add the flags that depend on the compiler."""

    def build_extension(self, ext: Extension) -> None:
        """Build one extension."""
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/std:c11", "/O2", "/fp:precise"]
        else:
            ext.extra_compile_args = [
                "-O3",
                "-g0",
                "-fno-fast-math",
                "-fno-math-errno",
                "-ffp-contract=fast",
                "-fvisibility=hidden",
            ]
        super().build_extension(ext)


kernel = Extension(
    "fastchi._engine._kernel",
    sources=sorted(glob("fastchi/_engine/kernel/*.c")),
    depends=sorted(glob("fastchi/_engine/kernel/*.h")),
    py_limited_api=True,
    optional=True,  # without a compiler, the NumPy path takes over
)

setup(ext_modules=[kernel], cmdclass={"build_ext": BuildKernel})
