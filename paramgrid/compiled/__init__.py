"""Compiled loops: how they are declared, and how their machine code is kept between runs."""
