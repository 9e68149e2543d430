"""A section for each scenario."""

from collections.abc import Iterator

from ..figures import FIGURES, picture_address
from ..section import Page, Report, Section
from ..tables import MEASURES, forecast_verdicts


def scenarios(page: Page) -> Iterator[Section]:
    fits = page.comparison.fits if isinstance(page, Report) else ()
    for number, (folder, forecast) in enumerate(page.forecasts.items(), 1):
        name, title, verdicts = f"scenario-{number}", f"Scenario: {forecast['scenario']}", forecast_verdicts(forecast)
        values = forecast["parameters_before"].items()
        is_outdated = any(fit.name == forecast["model"] and not values <= fit.parameters.items() for fit in fits)
        shown = {"moving_centres": None, "places": None, **forecast, "is_outdated": is_outdated, "verdicts": verdicts}
        if page.sharing:  # the description and the maps may show dens
            yield Section(name, title, "shared_forecast.html", {"forecast": shown}, is_shareable=True)
            continue
        pictures = [folder / name for name in ("before.png", "after.png", "moving.png", "difference.png")]
        pictures += sorted((folder / FIGURES).glob("difference-*.png"))
        shown["pictures"] = {path.stem: picture_address(path) for path in pictures if path.is_file()}
        yield Section(name, title, "forecast.html", {"forecast": shown, "measures": MEASURES})
