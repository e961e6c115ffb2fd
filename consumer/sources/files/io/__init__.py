"""This package opens files, and splits them into rows. It knows nothing of what they mean."""
