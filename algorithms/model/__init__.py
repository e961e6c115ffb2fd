"""The values that pass between the parts: batches, sets, candidates, shapes and questions."""
