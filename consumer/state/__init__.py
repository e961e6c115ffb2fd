"""What a job knows, and where that is stored."""
