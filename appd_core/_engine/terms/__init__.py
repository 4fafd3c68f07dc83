"""What acts on a cell besides its drift: diffusion, walls, periods and thresholds."""
