"""Joins rules to draws, under the watch of budgets, checkpoints, signals and a progress bar."""
