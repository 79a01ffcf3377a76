"""What a run is to do: its keys, their checks, and reading and writing them."""
