"""XML of any schema, as a stream of records."""
