"""Arrays over any kind of number, and functions evaluated on them."""
