"""What a forecast starts from: a fit or a solution, checked against the study as it now stands."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError, listed
from ..core.progress import Stopwatch
from ..inference import fit as stored_fit
from ..inference.fit import Fit
from ..inference.likelihood import score_fixes
from ..meshing.coarsening import nested_meshes
from ..model.model import DEN_PARAMETERS, Model, pack_key
from ..model.tabulated import Table
from ..model.terms import Term
from ..results.ranges import ranking_quadrature
from ..results.solution import Solution
from .adapting import solve_as_asked
from .record import data_digests
from .workspace import Workspace

Source = Fit | Solution | str | os.PathLike[str]

_SAME_PLACE_M = 0.01


@dataclass(frozen=True, eq=False)
class Baseline:
    workspace: Workspace  # the study's, with the solution's meshes
    solution: Solution  # on the study's landscape, with the packs in the study's order
    fit: Fit | None
    notes: tuple[str, ...]

    @property
    def values(self) -> dict[str, float]:
        """The parameters, and the dens that were fitted."""
        fitted = [pack for pack in self.solution.packs if pack.den_source == "likelihood"]
        dens = {pack_key(axis, pack.name): pack.den[at] for pack in fitted for at, axis in enumerate(DEN_PARAMETERS)}
        return {**self.solution.parameters, **dens}


def baseline_from(workspace: Workspace, source: Source) -> Baseline:
    if isinstance(source, Fit):
        return _from_fit(workspace, source)
    if isinstance(source, Solution):
        return _from_solution(workspace, source, None, f'the solution of "{source.model.name}"')
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A forecast starts from a Fit (such as ranking.best), a Solution or a folder, not {source!r}."
        )
    path = Path(source)
    solution, folder = Solution.load(path), path.parent if path.is_file() else path
    fit = Fit.load(folder) if (folder / stored_fit.FILE_NAME).is_file() else None
    return _from_solution(workspace, solution, fit, str(path))


def _from_solution(workspace: Workspace, stored: Solution, fit: Fit | None, label: str) -> Baseline:
    inputs, size_m = workspace.inputs, stored.diagnostics.mesh_size_m
    if not stored.diagnostics.converged:
        raise InputError(f"{label} is a moment of a run in time. Start from the folder of a solved or fitted model.")
    if stored.packs[0].reference_size is not None:
        raise InputError(f"{label} is itself a forecast. Start from the model, and put both changes in one scenario.")
    if difference := next(_differences(workspace, stored), None):
        raise _outdated(workspace, label, difference)
    order, terms = list(map(stored.pack_names.index, inputs.pack_names)), _terms_of(workspace)
    solution = replace(
        stored,
        landscape=inputs.landscape,
        packs=tuple(stored.packs[index] for index in order),
        shapes=stored.shapes[order],
        model=replace(stored.model, terms=tuple(terms.get(term.name, term) for term in stored.model.terms)),
    )
    same = workspace.on(nested_meshes(stored.mesh, size_m, inputs.landscape, inputs.own_mesh and inputs.own_mesh[1]))
    notes = _cautions(workspace, solution, fit)
    if fit and (inputs.fixes is None or data_digests(same)["fixes"] != fit.data["fixes"]):
        notes.append(f"The study's fixes are not those that {label} was fitted to. The forecast is from that fit.")
    return Baseline(same, solution, fit, tuple(notes))


def _from_fit(workspace: Workspace, fit: Fit) -> Baseline:
    """A fit holds no fields, so it is solved again. If the study is as it was, so is the likelihood."""
    label, terms = f'the fit of "{fit.name}"', _terms_of(workspace)
    if lacking := [name for name in fit.terms if name not in terms]:
        raise _outdated(workspace, label, f"none of its models has the term {listed(lacking)}")
    model = Model(fit.name, tuple(terms[name] for name in fit.terms))
    model = replace(model, per_pack=tuple(name for name in model.parameters if name not in fit.parameters))
    if set(fit.packs) != set(workspace.inputs.pack_names) or not set(model.keys(list(fit.packs))) <= set(
        fit.parameters
    ):
        raise _outdated(workspace, label, "its packs or its parameters differ")
    digests = data_digests(workspace)
    for part, difference in (("area", "the study area differs"), ("fixes", "the fixes differ")):
        if digests[part] != fit.data[part]:
            raise _outdated(workspace, label, difference)
    with workspace.naming(model):
        solution, meshes = solve_as_asked(workspace, model, fit.parameters, Stopwatch())
    leeway = 0.01
    if workspace.tolerance or (digests["mesh"], len(solution.mesh.nodes)) != (fit.data["mesh"], fit.record["vertices"]):
        leeway += max(fit.mesh_error_aic, len(workspace.fixes) * (solution.diagnostics.mesh_error or 0))
    if abs((found := score_fixes(solution, workspace.fixes).log_likelihood) - fit.log_likelihood) > leeway:
        raise _outdated(workspace, label, f"its log-likelihood was {fit.log_likelihood:.2f}, and is now {found:.2f}")
    return Baseline(workspace.on(meshes), solution, fit, tuple(_cautions(workspace, solution, fit)))


def _terms_of(workspace: Workspace) -> Mapping[str, Term]:
    return {term.name: term for stated in workspace.models.values() for term in stated.model.terms}


def _outdated(workspace: Workspace, label: str, difference: str) -> InputError:
    return InputError(
        f"{workspace.file.path} is not the study that {label} came from: {difference}. "
        "Solve or fit it again. A change that is to be forecast belongs under [scenarios]."
    )


def _differences(workspace: Workspace, stored: Solution) -> Iterator[str]:
    """Each check takes those before it to have passed."""
    then, now = stored.landscape, workspace.inputs.landscape
    if not then.crs.equals(now.crs) or then.area.symmetric_difference(now.area).area > _SAME_PLACE_M * now.area.length:
        yield "the study area differs"
    if then.has_shortest_paths != now.has_shortest_paths:
        yield "[landscape] paths differs"
    if then.barriers != now.barriers:
        yield "the barriers differ"
    if odd := sorted(set(stored.pack_names) ^ set(workspace.inputs.pack_names)):
        yield f"only one of them has {listed(odd)}"
    packs = {pack.name: pack for pack in workspace.inputs.packs}
    for old in stored.packs:
        if old.size != packs[old.name].size:
            yield f'the size of "{old.name}" differs'
        if old.den_source != "likelihood" and np.hypot(*np.subtract(old.den, packs[old.name].den)) > _SAME_PLACE_M:
            yield f'the den of "{old.name}" differs'
    points = ranking_quadrature(stored).points if stored.model.layers else np.empty((0, 2))
    for name in stored.model.layers:
        old_layer, layer = then.layers[name], now.layers.get(name)
        if layer is None:
            yield f'it has no layer "{name}"'
        elif layer.codes != old_layer.codes or not np.allclose(layer.sample(points), old_layer.sample(points), 1e-6, 0):
            yield f'the layer "{name}" differs'
    terms = _terms_of(workspace)
    for term in stored.model.own_terms:  # what is stored of one serves only the values and layers that it had
        if term.name not in terms:
            yield f'none of its models has the term "{term.name}"'
        elif not _act_alike(stored, term, terms[term.name]):
            yield f"the term at {terms[term.name].origin} has been changed"


def _act_alike(stored: Solution, old: Term, new: Term) -> bool:
    if (old.layers, list(old.parameters)) != (new.layers, list(new.parameters)):
        return False
    model, values = stored.model, stored.parameters
    settings = [{name: values[model.key(name, pack)] for name in old.parameters} for pack in stored.pack_names]
    then, now = (Table.of(term, stored.landscape.layers, settings).parts for term in (old, new))
    return then.keys() == now.keys() and all(np.allclose(then[part], now[part], equal_nan=True) for part in then)


def _cautions(workspace: Workspace, solution: Solution, fit: Fit | None) -> list[str]:
    """Where the study's model of that name is no longer the one that the forecast starts from."""
    model, stated = solution.model, workspace.models.get(solution.model.name)
    if stated is None:
        return []
    keys = set(stated.model.keys(solution.pack_names))
    held = {key: value for key, value in stated.values.items() if fit is None or key in stated.fixed}
    if {term.name for term in stated.model.terms} != {term.name for term in model.terms} or keys != set(
        solution.parameters
    ):
        return [f'The study\'s model "{model.name}" has other terms or parameters than the one that is forecast from.']
    if changed := [key for key, value in held.items() if value != solution.parameters[key]]:
        return [f"The study gives other values for {listed(changed)}. The forecast keeps those that it starts from."]
    return []
