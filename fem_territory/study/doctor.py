"""Whether this machine can solve, and how to mend it. Whatever could crash or hang is tried in another process."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..core import form_cache
from ..core.launcher import LAUNCHER_PREFIXES, launcher_fault, library_name
from ..core.parallel import on_root, world

_PATIENCE_S = 120
_MESSAGE_PATIENCE_S = 10
_OTHER_TRANSPORT = "With MPICH, set MPIR_CVAR_CH4_NETMOD=ofi, and if need be FI_PROVIDER=tcp."
_MESSAGE_BYTES = 1, 1 << 16, 1 << 22
_APART = "Ranks in separate containers cannot read each other's memory. Set MPIR_CVAR_CH4_CMA_ENABLE=0."
_ANSWER = "answer:"


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "warning", "fault", "skipped"]
    found: str
    remedy: str | None = None


def diagnose() -> list[Finding]:
    """Under a launcher, every rank calls this. The machine that is checked is rank 0's."""
    if fault := launcher_fault():
        found, _, remedy = fault.partition("\n")
        return [Finding("mpi", "fault", found, remedy)]
    job = None if (comm := world()) is None else _job(comm)
    return on_root(lambda: _machine(job))


def _machine(job: Finding | None) -> list[Finding]:
    solver = _tried(
        "solver",
        "import dolfinx, petsc4py, slepc4py, fem_territory.fem.solver\n"
        "answer(f'DOLFINx {dolfinx.__version__}, PETSc {petsc4py.__version__}')",
        "Run through ./run, or install fenics-dolfinx=0.11, petsc4py and slepc4py from conda-forge. "
        "Commands that read a stored solution work without them.",
    )
    mesher = _tried(
        "mesher",
        "import gmsh\ngmsh.initialize()\nanswer(f'gmsh {gmsh.__version__}')",
        "Install python-gmsh from conda-forge. The gmsh of PyPI also needs the system's GLU and X11 libraries.",
    )
    projections = _tried(
        "projections",
        "import pyproj, rasterio.crs\nrasterio.crs.CRS.from_epsg(32612), pyproj.CRS.from_epsg(32612)\n"
        "answer(f'PROJ {pyproj.proj_version_str}, GDAL {rasterio.__gdal_version__}')",
        "Unset PROJ_DATA and PROJ_LIB where they belong to another program, such as QGIS or PostGIS.",
    )
    compiler = _compiler() if solver.status == "ok" else Finding("compiler", "skipped", "It needs the solver.")
    return [solver, mesher, projections, job or _mpi(), compiler, _form_cache(), _locks(), _numba_cache()]


def _ask(script: str, launcher: Sequence[str] = (), **variables: str) -> tuple[list[str], str | None]:
    """What a script passes to `answer`, and why it failed, if it did."""
    # The new process is no rank of this job.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(LAUNCHER_PREFIXES)}
    environment.update(variables)
    preamble = f"import os, sys\nsys.path.append({os.fspath(Path(__file__).parents[2])!a})\n"
    preamble += f"def answer(text): os.write(1, f'\\n{_ANSWER}{{text}}\\n'.encode())\n"
    command = [*launcher, sys.executable, "-P", "-c", preamble + script]
    try:
        done = subprocess.run(
            command, env=environment, input=b"", capture_output=True, timeout=_PATIENCE_S, check=False
        )
    except subprocess.TimeoutExpired:
        return [], f"no answer in {_PATIENCE_S} s"
    except OSError as error:
        return [], str(error)
    output, errors = (stream.decode(errors="replace").splitlines() for stream in (done.stdout, done.stderr))
    answers = [line.removeprefix(_ANSWER) for line in output if line.startswith(_ANSWER)]
    if done.returncode == 0 and answers:
        return answers, None
    reasons = [line for line in errors if "Error" in line] or [line for line in errors if line.strip("- ")][:1]
    return answers, reasons[-1].strip() if reasons else f"exit code {done.returncode}"


def _tried(check: str, script: str, remedy: str) -> Finding:
    answers, failure = _ask(script)
    return Finding(check, "fault", failure, remedy) if failure else Finding(check, "ok", answers[0])


def _job(comm: Any) -> Finding:
    from mpi4py import MPI

    hosts, losses = zip(*comm.allgather((socket.gethostname(), lost_message(comm))), strict=True)
    job = f"{library_name(MPI.Get_library_version())}: this job's {comm.size} ranks, on {len(set(hosts))} host(s),"
    if not any(losses):
        return Finding("mpi", "ok", f"{job} answer")
    if 1 in losses:
        return Finding("mpi", "fault", f"{job} lose messages, so a solve could hang", _OTHER_TRANSPORT)
    return Finding("mpi", "fault", f"{job} pass short messages and not long ones, so a solve would fail", _APART)


def lost_message(comm: Any) -> int:
    """The size of the first that does not arrive, or 0. Long ones take another way than short ones.

    Each rank sends to the next, which takes it from any sender, as PETSc does.
    """
    from mpi4py import MPI

    for size in _MESSAGE_BYTES:
        message, found, has_come = b"!" * size, bytearray(size), False
        received = comm.Irecv(found, MPI.ANY_SOURCE)
        sent, deadline = comm.Isend(message, (comm.rank + 1) % comm.size), time.monotonic() + _MESSAGE_PATIENCE_S
        with suppress(MPI.Exception):
            while not (has_come := received.Test()) and time.monotonic() < deadline:
                time.sleep(0.01)
            if not has_come:
                received.Cancel()
        if not comm.allreduce(has_come and found == message, MPI.LAND):
            return size
        sent.Wait()
    return 0


def _mpi() -> Finding:
    answers, failure = _ask("from mpi4py import MPI\nanswer(MPI.Get_library_version().splitlines()[0])")
    if failure:
        return Finding("mpi", "fault", failure, "Run through ./run, or install mpi4py and mpich from conda-forge.")
    library = library_name(answers[0])
    own_launcher = f"Put the mpirun of {library} first on PATH, as ./run does."
    mpirun = shutil.which("mpirun") or shutil.which("mpiexec")
    if mpirun is None:
        return Finding("mpi", "warning", f"{library}, but there is no mpirun to try", own_launcher)
    # Both ranks run here, whatever a scheduler has granted.
    ranks = {"HYDRA_LAUNCHER": "fork", "HYDRA_RMK": "user"}
    ranks |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    script = (
        "from fem_territory.core.launcher import launcher_fault\n"
        "from fem_territory.study.doctor import lost_message\n"
        "fault = launcher_fault()\nfrom mpi4py import MPI\n"
        "answer(1 if fault else 'lost' if lost_message(MPI.COMM_WORLD) else MPI.COMM_WORLD.size)"
    )
    answers, failure = _ask(script, (mpirun, "-n", "2"), **ranks)
    if answers == ["2", "2"] and not failure:
        return Finding("mpi", "ok", f"{library}: two ranks from {mpirun} answer")
    if "lost" in answers:
        return Finding("mpi", "fault", f"Two ranks from {mpirun} lose messages", f"{_APART} Or: {_OTHER_TRANSPORT}")
    if "1" in answers:
        return Finding("mpi", "fault", f"{mpirun} starts separate copies, not ranks of {library}", own_launcher)
    remedy = f"{own_launcher} If it is: {_OTHER_TRANSPORT}"
    return Finding("mpi", "fault", f"{mpirun} cannot run two ranks of {library}: {failure}", remedy)


def _compiler() -> Finding:
    script = (
        "import sysconfig\nfrom fem_territory.fem.compiler import compile_trial\ncompile_trial()\n"
        "answer((os.environ.get('CC') or sysconfig.get_config_var('CC')).split()[0])"
    )
    with tempfile.TemporaryDirectory() as empty:
        answers, failure = _ask(script, FEM_TERRITORY_CACHE=empty)
    if failure:
        found = failure.partition("InputError: ")[2].partition(" DOLFINx needs")[0] or failure
        found = re.sub(r"'\[('[^']*').*\]'", r"\1", found)  # the compiler's name, without its long list of flags
        remedy = "Install c-compiler from conda-forge, or name a working C compiler in CC."
        return Finding("compiler", "fault", found, remedy)
    return Finding("compiler", "ok", f"{shutil.which(answers[0]) or answers[0]} compiles a form")


def _form_cache() -> Finding:
    folder, remedy = form_cache.chosen_folder(), "Name a folder that you can write to in FEM_TERRITORY_CACHE."
    if folder is None:
        return Finding("form cache", "warning", "There is no home folder, so every run compiles afresh", remedy)
    count = len(form_cache.finished(folder))
    if not form_cache.is_writable(folder):
        if count:
            return Finding("form cache", "ok", f"{folder} is read-only, and holds {count} compiled form(s)")
        return Finding("form cache", "warning", f"{folder} is not writable, so every run compiles afresh", remedy)
    if shutil.disk_usage(folder).free < 10_000_000:
        return Finding("form cache", "fault", f"The disk of {folder} is full", f"Free some space. Or: {remedy}")
    return Finding("form cache", "ok", f"{folder} holds {count} compiled form(s)")


def _locks() -> Finding:
    folder = form_cache.chosen_folder()
    if folder is None:
        return Finding("locks", "ok", "none")
    if form_cache.is_locked(folder):
        remedy = "Other solves wait for it. If that lasts a minute, end the stuck run, or set FEM_TERRITORY_CACHE."
        return Finding("locks", "warning", f"A running process holds {folder / 'lock'}", remedy)
    if stale := form_cache.unfinished(folder):
        remedy = f"The next solve clears them, if it can lock the folder. Else: rm {shlex.quote(str(folder))}/libffcx_*"
        return Finding("locks", "warning", f"{len(stale)} stale lock(s) of killed compiles in {folder}", remedy)
    return Finding("locks", "ok", "none")


def _numba_cache() -> Finding:
    script = (
        "import numba, fem_territory.core.errors as ours\n"
        "try: answer(numba.njit(cache=True)(ours.listed).stats.cache_path)\n"
        "except RuntimeError: answer('')"
    )
    answers, failure = _ask(script)
    if failure:
        return Finding("numba cache", "fault", failure, "Install numba.")
    if not answers[0]:
        remedy = "Name a folder that you can write to in NUMBA_CACHE_DIR."
        return Finding("numba cache", "warning", "No folder is writable, so every walk compiles afresh", remedy)
    return Finding("numba cache", "ok", "It has a folder to write in")
