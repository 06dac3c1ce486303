"""Turn the rows or annotations of a scoring into stretches of one stage, and lay those on epochs."""

MOST_EPOCHS = 1_000_000  # 46 days of 4 s epochs. A larger number is damage, and would only fill the memory.
