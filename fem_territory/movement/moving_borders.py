"""An animal between moving borders: the model, and its fit to a track."""

from .borders.fit import BorderFit, fit
from .borders.model import Borders
from .borders.track import Track, read_track

__all__ = ["BorderFit", "Borders", "Track", "fit", "read_track"]
