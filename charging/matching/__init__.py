"""Assigning subscribers to plugs: Khanda, Satpathy, Vangala and Das (2025), and our own rules."""
