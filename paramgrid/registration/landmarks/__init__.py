"""Registration by landmark curves and covariant splines (Joshi et al. 2005), and ways to make the curves."""
