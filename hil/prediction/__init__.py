"""What a protection scheme must, may and may not do in a shot.

It works from the bench's model and the scheme alone. It shares the scheme and the curves' formulas with the twin's
relay, and no other arithmetic that decides a trip.
"""

from hil.prediction.forecasting import forecast
from hil.prediction.timeline import BitTimeline, ChangeWindow, ForecastTimeline
from hil.prediction.trip_paths import Protection, predictable
from hil.prediction.trip_window import TripPredictor, TripWindow

__all__ = [
    "BitTimeline",
    "ChangeWindow",
    "ForecastTimeline",
    "Protection",
    "TripPredictor",
    "TripWindow",
    "forecast",
    "predictable",
]
