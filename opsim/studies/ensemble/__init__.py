"""Monte Carlo: many samples of a mission, from full runs or from the linear model."""
