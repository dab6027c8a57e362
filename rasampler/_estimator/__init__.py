"""Pure NumPy: weights, root solvers, summaries and bets. Nothing here knows where draws come from."""
