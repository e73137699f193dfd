"""The tables of a mission file. Once validated, values are in inner units and times run from the start."""
