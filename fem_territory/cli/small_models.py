"""The small models: two packs in 1D, territorial walks, moving borders and the game."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from typer import Argument, Option

from ..core.atomic import check_table
from ..core.errors import InputError
from ..core.parallel import on_root
from .app import AsJson, Column, Output, app

Picture = Annotated[Path | None, Option(metavar="FILE.png", help="Draw it, as PNG or SVG.")]
Seed = Annotated[int, Option(help="The seed of the random numbers.")]
OverMarking = Annotated[float, Option("--m", help="How much foreign scent adds to marking.")]
Diffusion = Annotated[float, Option(metavar="KM²/DAY", help="The animal's diffusion constant, D.")]
Ageing = Annotated[bool, Option("--ageing", help="The slow clock runs from the first fix, and not on the lag.")]
T0 = Annotated[float | None, Option("--t0", metavar="DAYS", help="The 2D clock's time scale. Default: L²/4D.")]
Zs = Annotated[list[float], Option("--z", metavar="Z", help="4 D rho T. Repeat it for several.")]
Animals = Annotated[int, Option(metavar="N", help="The animals on the lattice.")]
SitesPerAnimal = Annotated[float, Option(metavar="N", help="One over their density.")]
Lifetimes = Annotated[int, Option(metavar="N", help="The length of a run, in lifetimes of a mark.")]
Replicates = Annotated[int, Option(metavar="N", help="The runs at each Z.")]
Cores = Annotated[int | None, Option(metavar="N", help="Default: all of them, or under mpirun the ranks.")]


@app.command()
def two_packs(
    beta: Annotated[float, Option(help="How strongly foreign scent turns a pack homeward.")],
    m: OverMarking = 0.0,
    time: Annotated[
        list[float] | None, Option(metavar="T", help="Follow the packs to this time, in L²/d. Repeat it for several.")
    ] = None,
    method: Annotated[str | None, Option(help="In time: parabolic (default), hyperbolic, lattice, simulation.")] = None,
    sites: Annotated[int | None, Option(metavar="N", help="Default: 1001, or 100 on the lattice.")] = None,
    epsilon: Annotated[float | None, Option(help="In time, fluctuations: scent's rate of fading. Default: 10.")] = None,
    turning: Annotated[float | None, Option(help="On the lattice: lambda tau. Default: 0.5.")] = None,
    speed: Annotated[float | None, Option(help="Hyperbolic: the speed, in d/L. Default: 30.")] = None,
    animals: Annotated[int | None, Option(metavar="N", help="A pack's size. In a simulation: 10000.")] = None,
    seed: Annotated[int | None, Option(help="Simulation: the seed. Default: 0.")] = None,
    fluctuations: Annotated[
        bool, Option("--fluctuations", help="Add how far packs of --animals N stray from the steady state.")
    ] = False,
    picture: Picture = None,
    as_json: AsJson = False,
) -> None:
    """Two packs on a line: their steady state, its course, or the fluctuations of small packs."""
    from ..movement import two_packs as model
    from . import small_model_results as results

    def steady(state: model.SteadyState) -> dict[str, Any]:
        return {"beta": beta, "m": m, "blow_up_m": model.blow_up_threshold(beta), **asdict(state)}

    stated = _stated(method=method, epsilon=epsilon, turning=turning, speed=speed, animals=animals, seed=seed)
    if fluctuations:
        if unwanted := [*_stated(time=time or None, method=method, speed=speed, seed=seed)]:
            raise InputError(
                f"--{unwanted[0]} is for a run in time, and --fluctuations for the steady state. Drop one."
            )
        if animals is None:
            raise InputError("--fluctuations needs the size of a pack. Add --animals N.")
        found = _computed(lambda: model.fluctuations(beta, m, **stated, **_stated(sites=sites)), picture)
        _draw(picture, lambda pictures: pictures.fluctuations_picture(found, beta, m))
        sds = {"x": found.x} | {f"{name}_sd": row for name, row in zip("uvpq", found.sd, strict=True)}
        added = {name: getattr(found, name) for name in ("animals", "border_sd", "relaxation_time", "warnings")}
        content = steady(model.steady_state(beta, m, **_stated(sites=sites))) | added | {"fluctuations": sds}
        return results.show(content, as_json, results.fluctuations)
    if not time:
        if stated:
            also = " or --fluctuations" * stated.keys().isdisjoint(("method", "speed", "seed"))
            raise InputError(f"--{next(iter(stated))} is for a run in time. Add --time{also}, or leave it out.")
        state = _computed(lambda: model.steady_state(beta, m, **_stated(sites=sites)), picture)
        _draw(picture, lambda pictures: pictures.steady_picture(beta, m))
        return results.show(steady(state), as_json, results.steady_state)
    course = _computed(lambda: model.evolve(beta, m, sorted(set(time)), **stated, **_stated(sites=sites)), picture)
    _draw(picture, lambda pictures: pictures.course_picture(course, beta, m, method or "parabolic"))
    return results.show({"beta": beta, "m": m, **asdict(course)}, as_json, results.course)


@app.command()
def territorial_walk(
    z: Zs = [1, 2, 4, 6, 8],  # noqa: B006
    animals: Animals = 16,
    sites_per_animal: SitesPerAnimal = 100,
    lifetimes: Lifetimes = 1000,
    replicates: Replicates = 4,
    seed: Seed = 0,
    cores: Cores = None,
    picture: Picture = None,
    as_json: AsJson = False,
) -> None:
    """Simulate walkers that mark, and measure their borders."""
    from . import small_model_results as results

    _computed(lambda: None, picture)
    found = _walked(z, animals, sites_per_animal, lifetimes, replicates, seed, cores)
    _draw(picture, lambda pictures: pictures.walk_picture(found, animals, sites_per_animal, seed))
    results.show(asdict(found), as_json, results.walk)


@app.command()
def scent_lifetime(
    diffusion: Diffusion,
    border_diffusion: Annotated[
        list[float], Option(metavar="KM²/DAY", help="The borders' constant. Repeat it for an interval's ends.")
    ],
    density: Annotated[float, Option(metavar="1/KM²", help="The territory holders in a km², rho.")],
    z: Zs = [0.5, 1, 2, 4, 6, 8, 10, 12],  # noqa: B006
    animals: Animals = 16,
    sites_per_animal: SitesPerAnimal = 100,
    lifetimes: Lifetimes = 1000,
    replicates: Replicates = 4,
    seed: Seed = 0,
    cores: Cores = None,
    as_json: AsJson = False,
) -> None:
    """Estimate how long scent lasts from borders' movement."""
    from ..movement.territorial_walk import mobility_of
    from . import small_model_results as results

    mobility = [mobility_of(diffusion, each, density) for each in border_diffusion]
    curve = _walked(z, animals, sites_per_animal, lifetimes, replicates, seed, cores)
    days = [curve.scent_lifetime(diffusion, each, density) for each in border_diffusion]
    content = {"mobility": mobility, "z": [4 * diffusion * density * each for each in days], "lifetime_days": days}
    results.show({**content, "curve": asdict(curve)}, as_json, results.lifetime)


@app.command()
def moving_borders(
    diffusion: Diffusion,
    width: Annotated[float, Option(metavar="KM", help="The territory's width, L.")],
    k: Annotated[float, Option("--k", help="The borders' constant on the slow clock: km² for a unit of it.")],
    time: Annotated[list[float], Option(metavar="DAYS", help="Since the start. Repeat it for several.")],
    gamma: Annotated[float | None, Option(help="The spring that holds the width. Default: rigid.")] = None,
    dimensions: Annotated[int, Option(metavar="1|2", help="Chooses the clock, and the axes.")] = 2,
    t0: T0 = None,
    track: Annotated[Path | None, Option(metavar="OUT.csv", help="Simulate a 2D track, to the last time.")] = None,
    fixes: Annotated[int, Option("--fixes", "-n", metavar="N", help="The fixes in that track.")] = 5000,
    ageing: Ageing = False,
    seed: Seed = 0,
    picture: Picture = None,
    as_json: AsJson = False,
) -> None:
    """Follow an animal between moving borders."""
    from ..gallery.files import check_file, write_simulated_track
    from ..movement.borders.model import Borders, reach_of
    from . import small_model_results as results

    model, days = Borders(diffusion, width, k, gamma, dimensions, t0), sorted(set(time))
    msd, x = model.msd(days), reach_of(model, days[-1])
    densities = _computed(lambda: [model.density(x, day) for day in days], picture)
    if track is not None:
        if dimensions != 2:
            raise InputError("A file of fixes has x and y. Leave out --dimensions, or --track.")
        on_root(lambda: check_file(track, ".csv"))
        on_root(lambda: check_table(track, "moving-borders"))
        interval = days[-1] / max(fixes - 1, 1)
        on_root(
            lambda: write_simulated_track(track, interval, model.simulate(fixes, interval, ageing=ageing, seed=seed)[0])
        )
    _draw(picture, lambda pictures: pictures.borders_picture(model, days))
    content = {"days": days, "msd_km2": msd, "track_msd_km2": model.track_msd(days), "x_km": x}
    results.show({**content, "density_per_km": densities}, as_json, results.borders)


@app.command()
def fit_borders(
    fixes: Annotated[Path, Argument(metavar="FIXES", help="A table, workbook or point file, with times.")],
    animal: Annotated[str | None, Option(metavar="NAME", help="Whose track, where the file has several.")] = None,
    pack: Column = None,
    x: Column = None,
    y: Column = None,
    time: Annotated[str | None, Option(metavar="COLUMN", help="The column of times, or two, as Date+Time.")] = None,
    crs: Annotated[str | None, Option(help="The CRS of x and y.")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet, or the vector file's layer.")] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="Where the dates leave it open.")] = None,
    min_lag: Annotated[float, Option(metavar="DAYS", help="Leave out lags over which a heading persists.")] = 0.0,
    max_lag: Annotated[float | None, Option(metavar="DAYS", help="Default: a thirtieth of the track.")] = None,
    t0: T0 = None,
    ageing: Ageing = False,
    bootstrap: Annotated[int, Option(metavar="N", help="The replicates of the block bootstrap.")] = 200,
    seed: Seed = 0,
    picture: Picture = None,
    as_json: AsJson = False,
) -> None:
    """Fit moving borders to one animal's track."""
    from ..movement.moving_borders import fit, read_track
    from . import small_model_results as results

    columns = _stated(pack=pack, x=x, y=y, time=time, crs=crs, sheet=sheet, date_order=date_order)
    track = _computed(lambda: read_track(fixes, animal=animal, **columns), picture)
    settings = _stated(min_lag=min_lag, max_lag=max_lag, t0=t0, ageing=ageing, bootstrap=bootstrap, seed=seed)
    try:
        found = _computed(lambda: fit(track.days, track.points_km, **settings))
    except InputError as error:
        raise InputError(f'{fixes}, "{track.animal}": {error}') from None
    _draw(picture, lambda pictures: pictures.fit_picture(track, found))
    results.show(results.fit_content(track, found), as_json, results.border_fit)


@app.command()
def game(
    psi: Annotated[float, Option(help="How strongly the packs deplete their prey.")],
    cost: Annotated[float, Option(help="The loss from meetings.")],
    m: OverMarking = 0.0,
    picture: Picture = None,
    as_json: AsJson = False,
) -> None:
    """Find the stable beta of a game, and any buffer zone."""
    from ..movement.game import stable_strategy
    from . import small_model_results as results

    found = _computed(lambda: stable_strategy(psi, cost, m), picture)
    _draw(picture, lambda pictures: pictures.game_picture(found.beta, psi, cost, m))
    results.show({"psi": psi, "cost": cost, "m": m, **asdict(found)}, as_json, results.strategy)


@app.command()
def gallery(
    keys: Annotated[list[str] | None, Argument(metavar="[KEY]...", help="Only these pictures.")] = None,
    output: Output = Path("docs/gallery"),
) -> None:
    """Redraw the movement models' pictures, as DIR/KEY.png."""
    from ..gallery.pictures import draw_gallery
    from .terminal import say

    say("\n".join(map(str, _computed(lambda: draw_gallery(output, keys or ())))))


def _stated(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _computed(job: Callable[[], Any], picture: Path | None = None) -> Any:
    """The job's result on every rank, once it is known that its picture can be written."""
    from ..gallery.files import check_file
    from .terminal import progress

    on_root(lambda: check_file(picture, ".png", ".svg"))
    with progress():
        return on_root(job)


def _walked(z: list[float], animals: int, sites: float, lifetimes: int, replicates: int, seed: int, cores: Any) -> Any:
    from ..movement.territorial_walk import measure_borders
    from .terminal import progress

    with progress():
        return measure_borders(
            z,
            animals=animals,
            sites_per_animal=sites,
            lifetimes=lifetimes,
            replicates=replicates,
            seed=seed,
            cores=cores,
        )


def _draw(picture: Path | None, draw: Callable[[ModuleType], Any]) -> None:
    """`draw` is handed the module of pictures, which is slow to load."""
    if picture is not None:
        from ..gallery import small_models
        from ..gallery.files import write_picture

        _computed(lambda: write_picture(picture, lambda: draw(small_models)))
