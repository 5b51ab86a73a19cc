from .acquisition._markers import MarkerOutlet as MarkerOutlet
from .files._raw import load_raw as load_raw
