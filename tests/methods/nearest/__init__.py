"""A method as a package of somebody's own. It calls the stage whose mean spectrum is nearest."""

STAGER = "NearestStager"
