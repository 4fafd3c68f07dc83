"""A run as frames, pictures, movies and HoloViews plots."""
