"""Keys, roles, signing, verification and replay protection."""
