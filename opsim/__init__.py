"""A discrete-event simulator of deep-space mission operations."""
