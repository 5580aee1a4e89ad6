"""HTML. `page` and `markup` are the tools, and each other module is one kind of page."""
