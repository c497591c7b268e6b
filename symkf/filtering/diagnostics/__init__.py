"""What a filtered log, or a fault, says of the model."""
