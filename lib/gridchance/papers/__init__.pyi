from . import microgrid as microgrid, reserve as reserve, voltage as voltage
from .stacking import along as along
