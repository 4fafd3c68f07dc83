"""The check of the time step: a small copy of the run is repeated at its step and at a shorter one."""
