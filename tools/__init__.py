"""Programs that make the pictures and the lessons' recordings, and that prepare and check installs."""
