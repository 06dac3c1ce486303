"""What the figures of the report and of the methods share."""
