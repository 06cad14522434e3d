"""Running jobs: a whole chain in this process, or its steps as the rules of the workflow."""
