"""Speed and memory, each figure beside its goal. Run `python -m benchmarks [NAME ...]`.

A benchmark is a module of this package with a docstring and a `main()`. Names that start with an
underscore are not benchmarks.
"""
