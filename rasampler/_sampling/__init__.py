"""Turns a sampler of any form into seeded streams of draws, and runs them here or on workers."""
