"""Trading tracking cost against accuracy: grids of options, the value of each pass, and search."""
