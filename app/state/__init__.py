"""This package changes a dashboard's scenario, undoes changes, and describes it to the browser."""
