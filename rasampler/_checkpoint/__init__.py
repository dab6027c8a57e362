"""The checkpoint file: its schema, its migrations, its lock and its atomic write."""
