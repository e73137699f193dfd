"""What is read off a finished flight: summaries, tables and the tape."""
