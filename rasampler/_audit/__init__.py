"""Every check on a sampler. Each watches draws, may ask for some again, and returns findings."""
