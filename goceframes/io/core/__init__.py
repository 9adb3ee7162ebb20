"""What all formats share: bytes, archives, tables, and the result of reading."""
