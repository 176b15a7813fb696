"""A state folder as people see it: `inspect` and the HTML page."""
