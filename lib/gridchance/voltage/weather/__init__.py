"""Sun, load and temperature on a feeder, from hourly series down to seconds."""
