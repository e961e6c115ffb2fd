"""This package holds the brokers, which keep topics. `base.py` states what a broker does."""
