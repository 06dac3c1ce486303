"""What the methods share in training: nights, options, and ways to fit a perceptron."""
