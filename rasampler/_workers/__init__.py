"""One pool interface, a file for each kind of pool, and the retries above them."""
