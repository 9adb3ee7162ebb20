"""The private helpers of the value types."""
