"""Large steps as loops over whole arrays."""
