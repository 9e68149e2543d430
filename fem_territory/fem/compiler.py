"""Compiling forms into a cache that survives kills, concurrent runs and a missing home."""

import atexit
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from dolfinx import fem
from mpi4py import MPI

from ..core.errors import InputError
from ..core.parallel import on_every_rank


def compile_forms(forms: list[Any], comm: Any) -> list[Any]:
    """DOLFINx forms of UFL ones. The first rank to arrive compiles them, and the others find them cached."""

    def compile_here() -> list[Any]:
        folder = cache_folder()
        try:
            with _alone_in(folder):
                return [fem.form(form, jit_comm=MPI.COMM_SELF, jit_options={"cache_dir": folder}) for form in forms]
        except Exception as error:  # cffi, distutils and FFCx each raise their own
            raise InputError(
                f"The weak forms did not compile ({error}). DOLFINx needs a C compiler and room in {folder}. "
                "Install c-compiler from conda-forge, or name another folder in FEM_TERRITORY_CACHE."
            ) from None

    return on_every_rank(compile_here, comm)


@cache
def cache_folder() -> Path:
    with suppress(OSError, RuntimeError):
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("FEM_TERRITORY_CACHE") or base / "fem-territory")
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    scratch = tempfile.mkdtemp(prefix="fem-territory-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    with (folder / "lock").open("a") as lock:
        with suppress(OSError):  # where the file system has no locks, FFCx's own must do
            fcntl.flock(lock, fcntl.LOCK_EX)
            # FFCx takes an unfinished source file for a compile under way. Under our lock it is a killed one's.
            for source in folder.glob("libffcx_*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
        yield
