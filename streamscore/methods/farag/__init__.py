"""Farag, El-Metwally and Morsy (2014): DFA exponents, a decision tree and two perceptrons."""

STAGER = "FaragStager"
FEATURE_SETS = {"farag": "SECONDS"}
