"""The fast engine: the design compiled to C++ by Yosys's CXXRTL."""

import ctypes
import logging
import os
import platform
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
from amaranth.back import rtlil

from ..boards import toolchain
from ..boards.files import cached
from ..gateware.errors import Error
from .engine import REST_CYCLES, Changes, Harness

log = logging.getLogger(__name__)

_SCRIPT = """
read_rtlil design.il
hierarchy -top top
proc
flatten
delete -input top/rst
connect -set rst 1'0
opt -nosdff -nodffe
opt_clean -purge
write_cxxrtl -g0 design.cc
"""
_FLAGS = ["-std=c++14", "-O2", "-DNDEBUG", "-shared", "-fPIC", f"-DREST_CYCLES={REST_CYCLES}"]
_FLAGS += ["-static"] if sys.platform == "win32" else ["-fvisibility=hidden"]
_LIBRARY = "engine.dll" if sys.platform == "win32" else "engine.so"


class NoCompiler(Error):
    """There is no C++ compiler that works."""


def find_compiler() -> str:
    names = [os.environ["CXX"]] if os.environ.get("CXX") else ["c++", "g++", "clang++"]
    for name in names:
        if path := shutil.which(name):
            return path
    raise NoCompiler("no C++ compiler was found")


def _compile(design: str) -> Path:
    driver = Path(__file__).with_name("driver.cc").read_text(encoding="utf-8")

    def make(folder: Path) -> None:
        compiler = find_compiler()
        log.info("Compiling the simulator, once for this design.")
        (folder / "design.il").write_text(design, encoding="utf-8")
        (folder / "driver.cc").write_text(driver, encoding="utf-8")
        toolchain.yosys(_SCRIPT, folder=folder)
        headers = toolchain.yosys_share() / "include/backends/cxxrtl/runtime"
        command = [compiler, *_FLAGS, f"-I{headers}", "driver.cc", "-o", _LIBRARY]
        if subprocess.run(command, cwd=folder, capture_output=True).returncode:
            raise NoCompiler(f"{compiler} could not compile the simulator")

    key = design, driver, _SCRIPT, *_FLAGS, sys.platform, platform.machine()
    return cached("simulator", key, make) / _LIBRARY


class CxxrtlEngine:
    def __init__(self, design: str) -> None:
        """`design` is from `convert`."""
        library = ctypes.CDLL(str(_compile(design)))
        library.engine_create.restype = ctypes.c_void_p
        library.engine_destroy.argtypes = [ctypes.c_void_p]
        library.engine_run.argtypes = [
            ctypes.c_void_p,
            *[ctypes.c_int64] * 2,
            *[ctypes.c_void_p] * 4,
        ]
        library.engine_run.restype = ctypes.c_int64
        self._run = library.engine_run
        self._handle = library.engine_create()
        self._now = 0
        weakref.finalize(self, library.engine_destroy, self._handle).atexit = False

    @staticmethod
    def convert(harness: Harness) -> str:
        return str(rtlil.convert(harness, emit_src=False))

    def run(self, until: int, inputs: Changes) -> Changes:
        room = np.empty((2, until - self._now), np.int64)
        arrays = (array.ctypes.data for array in (*inputs, *room))
        count = self._run(self._handle, until, len(inputs.times), *arrays)
        self._now = until
        return Changes(*room[:, :count].copy())
