"""The version of settraj, which every layer may read. It matches the one in pyproject.toml."""

VERSION = "0.2.0"
