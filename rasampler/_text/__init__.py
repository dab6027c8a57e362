"""Numbers of any magnitude as decimals, and as text."""
