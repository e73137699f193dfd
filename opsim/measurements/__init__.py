"""One file for each observable, giving its value and partials."""
