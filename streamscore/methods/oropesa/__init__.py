"""Oropesa, Cycon and Jobert (1999): wavelet packets and a perceptron."""

STAGER = "OropesaStager"
