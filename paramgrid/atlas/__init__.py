"""Atlases, and what they give a bare surface: a registration, named regions and named sulci."""
