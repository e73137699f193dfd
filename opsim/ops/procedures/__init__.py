"""The SimPy processes. Each reads like the procedure that it models."""
