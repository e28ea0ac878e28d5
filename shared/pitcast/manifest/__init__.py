"""What the user asks for: one schema for TOML on disk and JSON over HTTP. Internal."""
