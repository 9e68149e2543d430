import numpy as np

from fem_territory import Movement, Parameter, term


@term(layers=["cover"], liking=Parameter(0.0))
def first_class(site, liking):
    return Movement(potential=liking * np.isclose(site["cover"], 1))
