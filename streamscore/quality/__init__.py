"""Artifact flags."""
