"""Targets, targeters, execution errors, constraints and cancellation rules."""
