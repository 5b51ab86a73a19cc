from ._canvas import Canvas as Canvas
from ._clock import FrameClock as FrameClock
from ._field import TargetField as TargetField
from ._flicker import Flicker as Flicker
from ._refresh import measure_refresh as measure_refresh
