"""The HTML report of a night: its tables, its figures and its page."""
