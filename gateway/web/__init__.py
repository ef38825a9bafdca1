"""The read-only local web page, and the HTML report that shares its charts."""
