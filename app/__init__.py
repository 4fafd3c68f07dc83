"""This package is the dashboard, which `panel serve app` serves."""
