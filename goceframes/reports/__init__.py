"""The verdict on a product, and the pages that show it."""
