"""This package holds the long-running roles: the job, and the workers that read input for it."""
