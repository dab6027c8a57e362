"""Rules: each is asked how many draws it wants and told what they were. Their state is plain data."""
