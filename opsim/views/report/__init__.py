"""A record as one HTML page, which needs nothing else."""
