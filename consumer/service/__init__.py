"""The long-running roles: the job itself, and the workers that combine for it."""
