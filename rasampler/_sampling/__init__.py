"""Sampler forms, random streams, and the draws of one task."""
