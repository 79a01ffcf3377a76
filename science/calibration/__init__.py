"""Standards for displays, and the tables that bring a display to one."""
