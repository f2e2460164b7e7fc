"""Our own files: maps, warps and bases, which every later release must open."""
