"""A person's corrections to a scored night, and the doubt that is left about the other epochs."""

from streamscore.review.file import Correction, ReviewFile, ReviewRecord, SignOff, review_path
from streamscore.review.review import Review

__all__ = ["Correction", "Review", "ReviewFile", "ReviewRecord", "SignOff", "review_path"]
