"""The workflows that need an expert's stages: reading nights, training, evaluating, and fetching data."""
