"""This package carries messages between the server and the browser."""
