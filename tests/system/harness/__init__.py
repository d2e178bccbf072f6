"""What the system tests stand on. docs/testing.md shows how the parts fit."""
