"""The recorder, which writes the journals that docs/formats.md specifies and logs their entries."""
