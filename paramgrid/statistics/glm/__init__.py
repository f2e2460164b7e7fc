"""The general linear model at every vertex, corrected for them all."""
