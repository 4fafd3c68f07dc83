"""How the population numbers are stored."""

MEMORY = ("value", "difference", "second_difference", "gathered")  # a row's entries, as files name them
VALUE, DIFFERENCE, SECOND_DIFFERENCE, GATHERED = range(len(MEMORY))
