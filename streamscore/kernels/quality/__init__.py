"""The artifact checks: `checks` runs each second through the measures of the others, and through `rules`."""
