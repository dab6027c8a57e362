"""Results, their text and their plots."""
