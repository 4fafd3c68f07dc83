"""What travels between the server and the browser, and how."""
