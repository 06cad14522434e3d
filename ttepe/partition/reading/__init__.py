"""From a user's counts and records to the partition's checked table."""
