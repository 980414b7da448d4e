"""Topics, message types, links, and what messages cost."""
