"""The compiled engine. All lengths in it are in scaled coordinates."""
