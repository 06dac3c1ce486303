"""A study: its protocol, the allotment of its arms, and its nights in a BIDS data set."""
