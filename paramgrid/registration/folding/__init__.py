"""Registration by folding. `by_folding.py` reads as the method does, and names the other modules in turn."""
