"""This package wraps the Kafka clients that read, write, join groups and manage topics."""
