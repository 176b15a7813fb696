"""The file format and its migrations. docs/saved-format.md has the schema."""
