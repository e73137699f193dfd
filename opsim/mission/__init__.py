"""The mission file: its schema, units, epochs, overrides and error messages."""
