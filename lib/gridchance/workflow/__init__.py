"""What surrounds a study: its parameters, claims and files, and the runner that executes its notebook."""
