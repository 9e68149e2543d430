import numpy as np

from fem_territory import Movement, Parameter, Site, term


@term(layers=["road_distance"], strength=Parameter(0.0), reach_m=Parameter(500.0, above=0))
def road_avoidance(site: Site, strength: float, reach_m: float) -> Movement:
    """Animals keep away from roads; the effect fades over `reach_m`."""
    return Movement(potential=-strength * np.exp(-site["road_distance"] / reach_m))
