"""A first mission, written around a trajectory file."""
