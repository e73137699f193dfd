"""Time, frames, bodies, stations, ephemeris tables, conics and the B-plane."""
