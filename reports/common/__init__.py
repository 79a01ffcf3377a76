"""What the report of any kind of run can hold."""
