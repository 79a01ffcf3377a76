"""Arguments, exit codes, progress and printing."""
