"""What the methods share in scoring: the model, the Stager, the Bayes filter and the gain."""
