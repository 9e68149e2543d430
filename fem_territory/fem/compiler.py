"""Compiling forms into the cache."""

from typing import Any

from dolfinx import fem
from mpi4py import MPI

from ..core.errors import InputError
from ..core.form_cache import alone_in, cache_folder, discard, finished
from ..core.parallel import on_every_rank


def compile_forms(forms: list[Any], comm: Any) -> list[Any]:
    """DOLFINx forms of UFL ones. The first rank to arrive compiles them, and the others find them cached."""
    folder = cache_folder()

    def load() -> list[Any]:
        return [fem.form(form, jit_comm=MPI.COMM_SELF, jit_options={"cache_dir": folder}) for form in forms]

    def compile_here() -> list[Any]:
        try:
            with alone_in(folder):
                try:
                    return load()
                except ImportError:  # a library in the cache is damaged
                    discard(finished(folder))
                    return load()
        except Exception as error:  # cffi, distutils and FFCx each raise their own
            raise InputError(
                f"The weak forms did not compile ({error}). DOLFINx needs a C compiler and room in {folder}. "
                "Install c-compiler from conda-forge, or name another folder in FEM_TERRITORY_CACHE."
            ) from None

    return on_every_rank(compile_here, comm)


def compile_trial() -> None:
    """Compile the smallest form that a solve needs."""
    from dolfinx.mesh import create_unit_square

    from .forms import volume_form

    square = create_unit_square(MPI.COMM_SELF, 1, 1)
    compile_forms([volume_form(fem.functionspace(square, ("Lagrange", 1)))], MPI.COMM_SELF)
