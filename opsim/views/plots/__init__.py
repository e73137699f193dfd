"""Matplotlib figures, each made from a record."""
