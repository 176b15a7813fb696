"""Any table or dict to checked arrays, and which of its columns are features."""
