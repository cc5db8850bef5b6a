"""Builds the compiled core. Everything else is declared in pyproject.toml."""

import multiprocessing
import os
import re
import shutil
import sys
import sysconfig
import tomllib
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("ext")
GENERATED = Path("build", "cython")
HEADERS = [str(path) for pattern in ("*.h", "*.pxd", "*.pxi") for path in SOURCES.rglob(pattern)]
INSTRUCTION_SETS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx2", "-mfma"],
}
CORES = min(os.cpu_count() or 1, 4)
# HLOGIT_CHECKED=1 turns Cython's bounds checks on; fuzz/ builds that way, with sanitizers.
CHECKED = os.environ.get("HLOGIT_CHECKED") == "1"


def find_clang_cl() -> str | None:
    """On Windows, Clang's stand-in for Microsoft's compiler, which has no vector arithmetic."""
    if sys.platform != "win32":
        return None
    installed = Path(os.environ.get("PROGRAMFILES", ""), "LLVM", "bin")
    return shutil.which("clang-cl") or shutil.which("clang-cl", path=installed)


def target_processors() -> set[str]:
    """Those that the build is for, which a cross build names in the environment."""
    named = re.findall(r"-arch\s+(\S+)", os.environ.get("ARCHFLAGS", ""))  # macOS
    named += os.environ.get("VSCMD_ARG_TGT_ARCH", "").split()  # Windows
    return set(named) or {sysconfig.get_platform().rpartition("-")[2]}


def instruction_sets() -> list[str]:
    x86 = target_processors() <= {"x86_64", "amd64", "x64"}
    has_vectors = sys.platform != "win32" or find_clang_cl()
    return list(INSTRUCTION_SETS) if x86 and has_vectors else ["baseline"]


def extension(name: str, source: Path, flags: list[str]) -> Extension:
    return Extension(
        f"hlogit._ext.{name}",
        [str(source)],
        include_dirs=[str(SOURCES), str(SOURCES / "kernels")],
        depends=HEADERS,
        extra_compile_args=list(flags),
    )


def kernels() -> list[Extension]:
    """One module for each kernel and instruction set; a module's name is compiled into it."""
    GENERATED.mkdir(parents=True, exist_ok=True)
    found = []
    for source in sorted((SOURCES / "kernels").glob("*.pyx")):
        for name in instruction_sets():
            copy = GENERATED / f"{source.stem}_{name}.pyx"
            if not copy.exists() or copy.read_bytes() != source.read_bytes():
                copy.write_bytes(source.read_bytes())
            found.append(extension(copy.stem, copy, INSTRUCTION_SETS[name]))
    return found


def sample_files() -> list[str]:
    gallery = tomllib.loads(Path("samples", "gallery.toml").read_text(encoding="utf-8"))
    listed = [file for sample in gallery.values() for file in sample["files"]]
    return ["gallery.toml", "*/README.md", "travel/nested.p??", *listed]


class Build(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or CORES

    def build_extensions(self) -> None:
        # Never -march=native or -ffast-math: wheels must be portable and results right.
        flags = [*(["-O1", "-g"] if CHECKED else ["-O3", "-g0"]), "-ffp-contract=fast"]
        if self.compiler.compiler_type != "msvc":
            flags.append("-Wno-psabi")
        elif clang_cl := find_clang_cl():
            self.compiler.initialize(self.plat_name)
            self.compiler.cc = clang_cl  # Microsoft's headers and linker stay
            flags = [f"/clang:{flag}" for flag in flags]
            if self.plat_name == "win-arm64":
                flags.append("--target=aarch64-pc-windows-msvc")
        else:
            self.warn("clang-cl was not found, so the kernels will be scalar, and slower")
            flags = []
        for module in self.extensions:
            module.extra_compile_args += flags
        super().build_extensions()


setup(
    packages=[*find_packages(include=["hlogit*"]), "hlogit.demo"],
    # The samples ship inside the package, so that `hlogit demo` works from any install.
    package_dir={"hlogit.demo": "samples"},
    package_data={
        "hlogit": ["py.typed"],
        "hlogit._ext": ["*.pyi"],
        "hlogit.demo": sample_files(),
    },
    cmdclass={"build_ext": Build},
    ext_modules=cythonize(
        [extension(path.stem, path, []) for path in sorted(SOURCES.glob("*.pyx"))] + kernels(),
        # Elsewhere a new process would run this file again.
        nthreads=CORES if multiprocessing.get_start_method() == "fork" else 0,
        build_dir=str(GENERATED / "c"),
        include_path=[str(SOURCES), str(SOURCES / "kernels")],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
