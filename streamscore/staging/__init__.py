"""Models and the Bayes filter."""
