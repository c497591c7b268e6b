"""What the checks share. No claim is made here."""
