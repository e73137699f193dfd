"""A record laid out in time, with or without the truth. Nothing here draws."""
