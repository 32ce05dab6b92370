"""The commands for records from anywhere."""
