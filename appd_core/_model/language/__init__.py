"""The arithmetic in which a model is written: its parser, and its normal form."""
