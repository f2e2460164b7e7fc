"""Files as bytes and text: reading that fails plainly, and writing that loses nothing."""
