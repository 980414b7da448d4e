"""Lists of chargers as their publishers ship them: a module for each format, and `formats` to tell them apart."""
