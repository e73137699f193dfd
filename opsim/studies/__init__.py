"""Covariance, ensembles, trades and schedule search."""
