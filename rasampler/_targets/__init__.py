"""What can be asked. Each target is one file, and one row of the table."""
