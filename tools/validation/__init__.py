"""Each published figure beside opsim's. `python -m tools.validation` writes docs/validation.md."""
