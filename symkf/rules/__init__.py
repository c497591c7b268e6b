"""The moment rules, each written once for every kind of number."""
