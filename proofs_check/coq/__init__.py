"""The theorems in Coq. Statements.v says what is proved."""
