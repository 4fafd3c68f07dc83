"""The population numbers, through which cells feel each other."""
