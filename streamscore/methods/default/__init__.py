"""Our own method: recurrent networks that are trained through the Bayes filter."""

STAGER = "DefaultStager"
