"""From an engineer's files to an answer."""
