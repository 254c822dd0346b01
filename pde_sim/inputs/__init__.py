"""Reading users' files: text, TOML and tables."""
