"""Reads files in the forms that people commonly save, and turns them into records."""
