"""From a file's bytes to its cells, before any of them has a meaning."""
