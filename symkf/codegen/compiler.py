"""Compiling C with the system's compiler, into a cache that processes can share."""

import atexit
import ctypes
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import platformdirs

from symkf.base.errors import SymkfError
from symkf.base.files import replacing

_TIMEOUT = 600
# These follow the options in CC, so -O2 undoes -Ofast. Fast math would delete the checks for NaN,
# and link code that makes the whole process flush subnormal numbers to zero.
_PORTABLE = ("-O2", "-fno-fast-math", "-shared", "-fPIC")
_TUNED = (*_PORTABLE, "-march=native", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math")
# Scheduling before register allocation overlaps the long chains of roots and divisions.
_SCHEDULING = ("-fschedule-insns", "-fsched-pressure")
_VECTOR_FUNCTIONS = {
    # By the glibc release that added them to libmvec.
    235: {1: "tan asin acos atan sinh cosh tanh asinh acosh atanh erf", 2: "atan2"},
    222: {1: "sin cos exp log", 2: "pow"},
}

REQUIRE_IEEE = """\
#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || defined(__ASSOCIATIVE_MATH__) \\
    || defined(__RECIPROCAL_MATH__) || defined(__NO_SIGNED_ZEROS__) \\
    || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "fast math breaks this filter's checks for NaN and its rounding: add -fno-fast-math"
#endif
"""
"""Lines of C that refuse options which change what floats do."""


class CompilerError(SymkfError):
    """There is no working C compiler."""


class _RejectedError(CompilerError):
    """The compiler ran to its end, and failed."""


def _functions(release: int) -> dict[str, int]:
    """The vector functions (libmvec) in that glibc release, each with its number of arguments."""
    return {
        name: count
        for since, functions in _VECTOR_FUNCTIONS.items()
        if since <= release
        for count, names in functions.items()
        for name in names.split()
    }


def _declarations(release: int) -> str:
    """Tell GCC which functions libmvec has; glibc's headers do so only under -ffast-math."""
    return "".join(
        '__attribute__((simd("notinbranch"), const)) '
        f"double {name}({', '.join(['double'] * count)});\n"
        for name, count in _functions(release).items()
    )


def _probe(release: int) -> str:
    """C source that links only if libmvec has every function of that release."""
    calls = (f"{name}({', '.join(['x[i]'] * n)})" for name, n in _functions(release).items())
    return (
        "void probe(double *restrict x) {\n#pragma omp simd\n"
        f"for (int i = 0; i < 32; i++) x[i] = {' + '.join(['1', *calls])};\n}}\n"
    )


def _file_name(key: str, code: bytes) -> str:
    return f"{key}-{hashlib.sha256(code).hexdigest()[:16]}.so"


@dataclass(frozen=True)
class Toolchain:
    """A C compiler, with options that have been found to work."""

    command: tuple[str, ...]
    flags: tuple[str, ...]
    libraries: tuple[str, ...]
    prelude: str
    identity: str
    """The compiler's version and the processor, which the cached code depends on."""
    plain: "Toolchain | None" = None
    """A fallback without libmvec, for code that needs a vector function that the probe missed."""

    def for_a_quick_build(self) -> "Toolchain":
        """With less optimisation. It compiles in half the time, for code that runs only briefly."""
        flags = [flag for flag in self.flags if flag not in _SCHEDULING]
        return replace(self, flags=tuple("-O1" if flag == "-O2" else flag for flag in flags))

    def load(self, source: str) -> ctypes.CDLL:
        """The compiled library, from the cache if it is there."""
        key = hashlib.sha256(repr((self, source)).encode()).hexdigest()[:32]
        folder = cache_folder()
        with _locks[key]:
            for library in folder.glob(f"{key}-*.so"):
                # The name has a checksum, since loading a file that was cut short would crash.
                with suppress(OSError):
                    if library.name == _file_name(key, library.read_bytes()):
                        return ctypes.CDLL(str(library))
            code = self.compile(source)
            library = folder / _file_name(key, code)
            # Processes may race here. Each renames a whole file into place, so any winner will do.
            with replacing(library) as scratch:
                scratch.write_bytes(code)
            try:
                return ctypes.CDLL(str(library))
            except OSError as error:
                raise CompilerError(f"compiled code does not load: {error}") from None

    def compile(self, source: str) -> bytes:
        try:
            with tempfile.TemporaryDirectory(prefix="symkf-") as folder:
                library = Path(folder, "kernel.so")
                arguments = [*self.flags, "-x", "c", "-", "-o", str(library), *self.libraries]
                whole = f"{REQUIRE_IEEE}#include <math.h>\n{self.prelude}{source}"
                _run([*self.command, *arguments], whole)
                return library.read_bytes()
        except OSError as error:
            raise CompilerError(f"{self.command[0]} left no library: {error.strerror}") from None
        except _RejectedError:
            if self.plain is None:
                raise
            return self.plain.compile(source)


_locks: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)


def _run(command: list[str], source: str = "") -> str:
    try:
        done = subprocess.run(
            command,
            input=source,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CompilerError(f"{command[0]} does not run: {error}") from None
    if done.returncode:
        complaint = next((line for line in done.stderr.splitlines() if "error" in line), "")
        raise _RejectedError(
            f"{command[0]} failed with status {done.returncode} {complaint}".strip()
        )
    return done.stdout


def cache_folder() -> Path:
    folder = Path(
        os.environ.get("SYMKF_CACHE_DIR") or platformdirs.user_cache_dir("symkf")
    ).absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return _scratch_folder()
    return folder if os.access(folder, os.W_OK) else _scratch_folder()


@cache
def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="symkf-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _processor() -> str:
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        # With no list of features, code is trusted only on the machine that made it.
        return f"{platform.machine()} {platform.processor()} {platform.node()}"
    wanted = ("model name", "flags", "Features", "CPU part")
    return platform.machine() + "".join(line for line in first if line.startswith(wanted))


def toolchain() -> Toolchain:
    """The compiler named by CC, or else the first on the path, with the best flags that work."""
    named = os.environ.get("CC", "").strip()
    found = next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)
    if not (named or found):
        raise CompilerError("no C compiler (cc, gcc or clang) is on the path")
    return _best_toolchain(_words(named) if named else (str(found),))


def _words(command: str) -> tuple[str, ...]:
    """Split CC into a program and its options.

    It is read as one path, then as words with literal backslashes (as on Windows), and then as a
    shell would. The first reading whose program exists is taken.
    """
    readings: list[tuple[str, ...]] = [(command,)]
    for escape in ("", "\\"):
        lexer = shlex.shlex(command, posix=True)
        lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", escape
        with suppress(ValueError):  # A quote is left open.
            readings.append(tuple(lexer))
    found = (words for words in readings if words and shutil.which(words[0]))
    return next(found, readings[0])


def vector_functions() -> frozenset[str]:
    """The functions that the compiler can call on whole vectors, in the midst of arithmetic."""
    try:
        return frozenset(re.findall(r"double (\w+)\(", toolchain().prelude))
    except CompilerError:
        return frozenset()


@cache
def _best_toolchain(command: tuple[str, ...]) -> Toolchain:
    """Try sets of options from the fastest to the most portable, and keep the first that works."""
    version = _run([*command, "--version"])
    if "clang" not in version:
        # If CC has -funsafe-math-optimizations, GCC also links code that flushes subnormals.
        command = (*command, "-fno-unsafe-math-optimizations")
    vector = ("-lmvec", "-lm", "-Wl,-z,defs")
    # Without builtins GCC cannot fuse sin and cos into a sincos, which has no vector form.
    gcc = (*_TUNED, "-fno-builtin-sin", "-fno-builtin-cos", *_SCHEDULING)
    options: list[tuple[tuple[str, ...], tuple[str, ...], str, int]]
    options = [(gcc, vector, _declarations(release), release) for release in _VECTOR_FUNCTIONS]
    if "clang" in version:  # It ignores the simd attribute, and has its own table.
        options = [((*_TUNED, "-fveclib=libmvec"), vector, "", min(_VECTOR_FUNCTIONS))]
    options += [(_TUNED, ("-lm",), "", 0), (_PORTABLE, ("-lm",), "", 0)]
    plain = Toolchain(command, _TUNED, ("-lm",), "", version + _processor())
    for flags, libraries, prelude, release in options:
        candidate = replace(plain, flags=flags, libraries=libraries, prelude=prelude)
        try:
            candidate.load(_probe(release))
        except CompilerError as error:
            failure = error
        else:
            return replace(candidate, plain=plain) if release else candidate
    raise failure
