"""Where rows come from, and positions in them."""
