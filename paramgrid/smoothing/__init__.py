"""Smoothing of what files and images hold: one plan for all callers, and CIFTI's surfaces and voxels."""
