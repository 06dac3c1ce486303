"""Training, evaluation and training data."""
