"""An animal between moving borders: the model, and its fit to a track."""

from .border_fit import BorderFit, fit
from .border_model import Borders
from .lone_track import Track, read_track

__all__ = ["BorderFit", "Borders", "Track", "fit", "read_track"]
