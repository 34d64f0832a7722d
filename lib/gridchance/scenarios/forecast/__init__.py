"""The errors of a forecast of wind, solar, load or net load."""
