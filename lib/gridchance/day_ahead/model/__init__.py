"""The day's mixed-integer program, with a file for each part."""
