"""The one exception that users are meant to catch."""


class MissionError(ValueError):
    """Bad input. The message says where it is, what is wrong and what to do."""
