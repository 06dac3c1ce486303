"""The vocabulary that every other package shares: stages, epochs, channels and errors."""
