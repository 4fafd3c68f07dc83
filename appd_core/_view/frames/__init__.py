"""What to draw of a run, as plain arrays. The page and the exported pictures paint the same scenes."""
