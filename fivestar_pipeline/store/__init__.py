"""Raw files by hash, and each partition's tables, committed whole or not at all."""
