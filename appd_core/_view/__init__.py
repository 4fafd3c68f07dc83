"""This package draws a run as frames, pictures, movies and HoloViews plots."""
