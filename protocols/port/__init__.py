"""What a protocol is made of, and all that it can reach."""
