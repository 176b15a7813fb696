"""Any table, dict or text to checked rows, and which columns are features."""
